//! Moves nodes off each other.

use rustc_hash::FxHashMap;

use super::{Point, distance, polar};

/// The turn between the seeds of a sunflower, which fills a disc evenly.
const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;

type Cell = [i32; 2];

/// Takes the nodes in `order`, and moves each to a spot nearby that is `gap` from those before.
pub(super) fn separate(points: &mut [Point], order: &[usize], gap: f64) {
    let cell_of = |point: Point| point.map(|value| (value / gap).floor() as i32);
    let mut taken: FxHashMap<Cell, Vec<Point>> = FxHashMap::default();
    // How far the search from each cell has got, so that a crowd is not searched again and again.
    let mut searched: FxHashMap<Cell, u32> = FxHashMap::default();
    for &node in order {
        let is_free = |spot: Point| {
            let [x, y] = cell_of(spot);
            let cells = (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| [x, y]));
            cells.filter_map(|cell| taken.get(&cell)).flatten().all(|&p| distance(p, spot) >= gap)
        };
        let wanted = points[node];
        let step = searched.entry(cell_of(wanted)).or_default();
        while !is_free(points[node]) {
            *step += 1;
            let turns = f64::from(*step);
            points[node] = polar(wanted, 0.3 * gap * turns.sqrt(), GOLDEN_ANGLE * turns);
        }
        taken.entry(cell_of(points[node])).or_default().push(points[node]);
    }
}
