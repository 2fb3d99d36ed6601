// Bends a link that would pass under a node, where it would seem to end.

// In a larger network the search would take too long, and find no room.
const MOST_NODES = 400;
const PIECES = 14;
// How far the middle of a link may swing, in clearances.
const SWINGS = [0, 0.6, -0.6, 1.2, -1.2, 1.8, -1.8, 2.6, -2.6];

export const pieces = (course) => course.slice(1).map((point, index) => [course[index], point]);

export function distanceToCourse(x, y, course) {
  let least = Infinity;
  for (let index = 1; index < course.length; index += 1) {
    const [[ax, ay], [bx, by]] = [course[index - 1], course[index]];
    const [dx, dy] = [bx - ax, by - ay];
    const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(ax + along * dx - x, ay + along * dy - y));
  }
  return least;
}

function arc([[ax, ay], [bx, by]], swing) {
  const across = swing / Math.hypot(bx - ax, by - ay);
  return Array.from({ length: PIECES + 1 }, (_, step) => {
    const along = step / PIECES;
    const aside = 4 * along * (1 - along) * across;
    return [ax + along * (bx - ax) + aside * (ay - by), ay + along * (by - ay) + aside * (bx - ax)];
  });
}

// The points that each link runs through, keeping `clearance` from other nodes where it can.
export function courses(points, links, clearance) {
  return links.map((ends) => {
    const straight = ends.map((node) => points[node]);
    if (points.length > MOST_NODES || links.length > 4 * MOST_NODES) {
      return straight;
    }
    const length = distanceToCourse(...straight[0], [straight[1], straight[1]]);
    const isNear = (point, node) => !ends.includes(node) && distanceToCourse(...point, straight) < 4 * clearance;
    const near = points.filter(isNear);
    const choices = SWINGS.filter((swing) => Math.abs(swing) * clearance <= length / 8).map((swing) => {
      const course = swing === 0 ? straight : arc(straight, swing * clearance);
      const overlaps = near.map((point) => Math.max(1 - distanceToCourse(...point, course) / clearance, 0));
      return { course, cost: overlaps.reduce((sum, overlap) => sum + overlap, 0.12 * Math.abs(swing)) };
    });
    return choices.sort((a, b) => a.cost - b.cost)[0].course;
  });
}
