//! The two files that come with the Abilene traffic matrices: the topology and the list of links.
//!
//! ndnSIM took over the topology's layout, but here positions are degrees and capacities kbit/s.

use super::attributes::{Attributes, Field};
use super::document::{Document, Undeclared};
use super::lexing::statements;
use crate::error::Fault;
use crate::text::number::{is_digits, is_number};
use crate::text::table::simplify;

/// Whether every router has a place on Earth, and every link only a bare capacity and a weight.
/// Small whole numbers alone are places on ndnSIM's grid.
pub fn fits_topology(text: &str) -> bool {
    let within = |word: &str, most| word.parse().is_ok_and(|degrees: f64| degrees.abs() <= most);
    let (mut in_links, mut links, mut is_off_grid) = (false, 0, false);
    let mut lines = statements(text).skip_while(|(_, line)| !line.eq_ignore_ascii_case("router"));
    lines.next();
    let fits = lines.all(|(_, line)| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [heading] if heading.eq_ignore_ascii_case("link") => {
            !std::mem::replace(&mut in_links, true)
        }
        [_, _, capacity, weight] if in_links => {
            links += 1;
            is_number(capacity) && is_number(weight)
        }
        [_, .., latitude, longitude] if !in_links => {
            is_off_grid |= !is_digits(latitude) || !is_digits(longitude);
            within(latitude, 90.0) && within(longitude, 180.0)
        }
        _ => false,
    });
    fits && links > 0 && (is_off_grid || names_its_unit(text))
}

/// Whether a comment gives the unit of the capacities as Abilene's file does.
pub fn names_its_unit(text: &str) -> bool {
    text.lines().any(|line| line.contains('#') && simplify(line).contains("kbps"))
}

/// The ends of a line such as `ATLAng,HSTNng 3 0`, whose numbers are the link's index and kind.
pub fn listed_link(line: &str) -> Option<[&str; 2]> {
    let [ends, index, "0" | "1" | "2"] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    let (a, b) = ends.split_once(',').filter(|(a, b)| !a.is_empty() && !b.is_empty())?;
    (is_digits(index) && !b.contains(',')).then_some([a, b])
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut document = Document::default();
    let (mut section, mut external) = (String::new(), 0);
    for (line, statement) in statements(text) {
        let words: Vec<&str> = statement.split_whitespace().collect();
        let mut attributes = Attributes::default();
        let outcome = match (section.as_str(), &words[..]) {
            (_, [heading]) if ["router", "link"].contains(&heading.to_lowercase().as_str()) => {
                section = heading.to_lowercase();
                Ok(())
            }
            ("router", [name, .., latitude, longitude]) => attributes
                .set_position([Field::Longitude, Field::Latitude], [longitude, latitude])
                .and_then(|()| document.node(line, name, attributes)),
            ("router", _) => Err("expected a router's name, city, latitude and longitude".into()),
            ("link", [a, b, capacity, weight]) => (attributes.set(Field::Weight.bare(), weight))
                .and_then(|()| attributes.set(Field::Bandwidth.unit("kbps"), capacity))
                .and_then(|()| document.link(line, [a, b], attributes)),
            ("link", _) => Err("expected a link's two routers, capacity and weight".into()),
            _ => match listed_link(statement) {
                Some(ends) if ends.contains(&"*") => {
                    external += 1;
                    Ok(())
                }
                Some(ends) => {
                    document.undeclared = Undeclared::Normal;
                    document.link(line, ends, attributes)
                }
                None => Err("expected a `router` section, or a link such as `a,b 1 0`".into()),
            },
        };
        outcome.map_err(|cause| Fault::at(line, cause))?;
    }
    document.notes.count(external, "skipped # link(s) to other networks");
    Ok(document)
}
