//! What speaks against a file being a list of links, when no header says that it is one.

use std::collections::HashSet;

use super::attributes::Field;
use super::document::LinkEntry;
use crate::error::Fault;
use crate::text::number::{is_digits, is_number, value_of};

/// Ends each refusal, for the file that is a list of links after all.
pub const IF_LINKS: &str =
    "if each line is a link after all, set `topology.format` to \"edge-list\"";

/// Refuses `links` if they look like the lines of some other kind of file.
pub fn check(links: &[LinkEntry]) -> Result<(), Fault> {
    let doubts = [
        punctuation,
        fractions,
        constant_middle,
        constant_first,
        two_delimiters,
        coordinates,
        neighbours,
    ];
    match doubts.iter().find_map(|doubt| doubt(links)) {
        Some((link, cause)) => Err(Fault::at(link.line, cause)),
        None => Ok(()),
    }
}

/// The line that shows the doubt, and what the file looks like.
type Doubt<'a> = Option<(&'a LinkEntry, String)>;

fn column(links: &[LinkEntry], end: usize) -> HashSet<&str> {
    links.iter().map(|link| link.ends[end].as_str()).collect()
}

/// The third column, if every line has one.
fn third_column(links: &[LinkEntry]) -> Option<HashSet<&str>> {
    links.iter().map(|link| link.attributes.text(Field::Weight)).collect()
}

/// The first name that satisfies `is_odd`, and its link.
fn find_name(links: &[LinkEntry], is_odd: impl Fn(&str) -> bool) -> Option<(&LinkEntry, &String)> {
    links.iter().find_map(|link| Some((link, link.ends.iter().find(|name| is_odd(name))?)))
}

fn punctuation(links: &[LinkEntry]) -> Doubt<'_> {
    let is_odd = |name: &str| {
        let is_unpaired =
            name.matches(['(', '[', '{']).count() != name.matches([')', ']', '}']).count();
        let has_arrow = name.contains(" -> ") || name.contains(" -- ");
        is_unpaired
            || has_arrow
            || name.ends_with(':')
            || name.chars().all(|c| c.is_ascii_punctuation())
    };
    let (link, name) = find_name(links, is_odd)?;
    let cause = format!(
        "`{name}` is no node's name, so this looks like program text or a list of neighbours; \
         write two nodes on each line, under the header `source,target`"
    );
    Some((link, cause))
}

fn fractions(links: &[LinkEntry]) -> Doubt<'_> {
    let (link, name) = find_name(links, |name| value_of(name).is_some_and(|n| n.fract() != 0.0))?;
    let looks = "so this looks like coordinates or measurements";
    Some((link, format!("the node `{name}` is a fraction, {looks}; {IF_LINKS}")))
}

/// In `1 to 2`, the middle is the same on every line, and the last column holds nodes.
fn constant_middle(links: &[LinkEntry]) -> Doubt<'_> {
    let (third, middle) = (third_column(links)?, &links.first()?.ends[1]);
    let is_constant = column(links, 1).len() == 1 && third.len() > 1;
    let holds_nodes = !third.is_disjoint(&column(links, 0));
    let is_word_among_numbers =
        !is_number(middle) && column(links, 0).iter().all(|name| is_number(name));
    (is_constant && (holds_nodes || is_word_among_numbers)).then(|| {
        let cause = format!(
            "every line has `{middle}` in the middle; if that joins the nodes on either side of it, \
             set `topology.format` to \"arrow-list\", and if it is a node, add the header \
             `source,target,weight`"
        );
        (&links[0], cause)
    })
}

/// DIMACS starts each link with a letter, as in `e 1 2`.
fn constant_first(links: &[LinkEntry]) -> Doubt<'_> {
    let (third, tag) = (third_column(links)?, &links.first()?.ends[0]);
    let is_tag = ["a", "e", "edge", "link"].contains(&tag.to_lowercase().as_str());
    let is_constant = column(links, 0).len() == 1 && third.len() > 1;
    (is_tag && is_constant && !third.is_disjoint(&column(links, 1))).then(|| {
        let fix =
            "if it is no node, remove it, and if it is, add the header `source,target,weight`";
        (&links[0], format!("every line starts with `{tag}`; {fix}"))
    })
}

/// In `p,q 1 0`, numbers cling to the second node because spaces separate them.
fn two_delimiters(links: &[LinkEntry]) -> Doubt<'_> {
    fn before_numbers(name: &str) -> Option<&str> {
        let (node, rest) = name.split_once([' ', '\t'])?;
        rest.starts_with(|c: char| c.is_ascii_digit()).then_some(node)
    }
    let first = column(links, 0);
    let nodes: Vec<&str> =
        column(links, 1).into_iter().map(before_numbers).collect::<Option<_>>()?;
    nodes.iter().any(|node| first.contains(node) || is_digits(node)).then(|| {
        let looks = "looks like a node and its link's values; separate all cells in the same way";
        (&links[0], format!("`{}` {looks}", links[0].ends[1]))
    })
}

/// In `0 310 520`, the first column numbers the lines, and the second is mostly other numbers.
fn coordinates(links: &[LinkEntry]) -> Doubt<'_> {
    let first: u64 = links.first()?.ends[0].parse().ok().filter(|&first| first <= 1)?;
    let counts_up = links.iter().zip(first..).all(|(link, id)| link.ends[0].parse() == Ok(id));
    let strangers = column(links, 1).difference(&column(links, 0)).count();
    (links.len() > 2 && counts_up && strangers * 2 > links.len()).then(|| {
        let looks =
            "the first column numbers the lines, so this looks like a table of nodes or a trace";
        (&links[0], format!("{looks}; {IF_LINKS}"))
    })
}

/// In `0 1 5`, the last number may be a second neighbour rather than a weight. That shows where each
/// node has one line, and either its neighbours name it in turn, or only some lines have a third node.
fn neighbours(links: &[LinkEntry]) -> Doubt<'_> {
    fn third(link: &LinkEntry) -> Option<&str> {
        link.attributes.text(Field::Weight)
    }
    let (first, second) = (column(links, 0), column(links, 1));
    let example = links.iter().find(|link| third(link).is_some())?;
    let is_node = |name: &str| first.contains(name) || second.contains(name);
    if links.len() < 3 || first.len() < links.len() || !links.iter().filter_map(third).all(is_node)
    {
        return None;
    }
    let pairs = HashSet::<(&str, &str)>::from_iter(links.iter().flat_map(|link| {
        let listed = third(link).into_iter().chain([link.ends[1].as_str()]);
        listed.map(|neighbour| (link.ends[0].as_str(), neighbour))
    }));
    let is_mutual = pairs.iter().all(|&(a, b)| a != b && pairs.contains(&(b, a)));
    (is_mutual || third_column(links).is_none()).then(|| {
        let cause = format!(
            "this has two readings: each line may be a node and its neighbours, which \
             `awk '{{for (i = 2; i <= NF; i++) print $1, $i}}'` makes into links, or a link and its \
             weight; {IF_LINKS}"
        );
        (example, cause)
    })
}
