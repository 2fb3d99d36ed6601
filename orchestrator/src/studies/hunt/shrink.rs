//! Takes events out of a failing schedule for as long as it still fails.

/// Up to this many events, every pair of them is tried as well.
const MOST_FOR_PAIRS: usize = 24;

/// A short selection of `events`, in their order, that still `fails`. No one event can be taken out
/// of it.
pub(super) fn fewest<T: Clone, E>(
    events: Vec<T>,
    fails: impl Fn(Vec<T>) -> Result<bool, E>,
) -> Result<Vec<T>, E> {
    // Taking out one event at a time can get stuck where each of them matters only because of the
    // others, so the shortest selections come first.
    let count = if events.len() <= MOST_FOR_PAIRS { events.len() } else { 0 };
    let singles = (0..count).map(|a| vec![a]);
    let pairs = (0..count).flat_map(|b| (0..b).map(move |a| vec![a, b]));
    for places in [Vec::new()].into_iter().chain(singles).chain(pairs) {
        let selection = Vec::from_iter(places.iter().map(|&place| events[place].clone()));
        if fails(selection.clone())? {
            return Ok(selection);
        }
    }

    let (mut chunk, mut events) = (events.len().div_ceil(2), events);
    while chunk > 0 {
        let (before, mut start) = (events.len(), 0);
        while start < events.len() {
            let rest = [&events[..start], events.get(start + chunk..).unwrap_or_default()].concat();
            if fails(rest.clone())? { events = rest } else { start += chunk }
        }
        if chunk > 1 || events.len() == before {
            chunk /= 2;
        }
    }
    Ok(events)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shrunk(count: u32, fails: impl Fn(&[u32]) -> bool) -> Vec<u32> {
        fewest((0..count).collect(), |events| Ok::<_, ()>(fails(&events))).unwrap()
    }

    #[test]
    fn keeps_only_the_events_that_are_needed() {
        for needed in [&[][..], &[7], &[0, 9], &[1, 4, 5, 9]] {
            for count in [10, 1_000] {
                assert_eq!(
                    shrunk(count, |events| needed.iter().all(|n| events.contains(n))),
                    needed
                );
            }
        }
    }

    #[test]
    fn finds_an_event_that_fails_alone_but_not_with_some_of_the_others() {
        assert_eq!(shrunk(6, |events| events.len() == 6 || events == [3]), [3]);
    }
}
