//! One request as a trace spells it.

use std::borrow::Cow;

use icnlab_core::base::units::Bytes;

use crate::text::number::{may_be_grouped, value_of, without_spaces};

pub struct Record<'a> {
    pub line: u64,
    /// Nanoseconds from any origin.
    pub time: Option<i128>,
    pub consumer: Option<&'a str>,
    pub content: Cow<'a, str>,
    pub producer: Option<&'a str>,
    pub size: Option<u32>,
    /// The number of requests that the row stands for.
    pub count: u32,
}

pub fn read_count(text: &str) -> Result<u32, String> {
    let fits = |count: &f64| count.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(count);
    let count = value_of(text).filter(|count| fits(count) && !may_be_grouped(text));
    let refusal = || format!("the count `{text}` is not a plain whole number under 2^32");
    count.map(|count| count as u32).ok_or_else(refusal)
}

/// As [`read_size`], in a web log, which has no size for a response without a body.
pub fn read_logged_size(text: &str, unit: Option<u64>) -> Result<u32, String> {
    if matches!(text, "" | "-") { Ok(0) } else { read_size(text, unit) }
}

/// Reads a size in bytes. `unit` is the bytes that a bare 1 stands for, if the header says.
pub fn read_size(text: &str, unit: Option<u64>) -> Result<u32, String> {
    if let (Ok(bytes), None) = (text.parse(), unit) {
        return Ok(bytes);
    }
    if may_be_grouped(text) || text.matches(['.', ',']).count() > 1 {
        return Err(format!("the size `{text}` may hold a thousands separator; write it without"));
    }
    let number = without_spaces(text).replace(',', ".");
    let bytes = match (number.parse::<f64>(), unit) {
        (Ok(units), Some(unit)) if units >= 0.0 => (units * unit as f64).round() as u64,
        (Ok(bytes), None) if bytes >= 0.0 && bytes.fract() == 0.0 => bytes as u64,
        (Ok(_), _) => return Err(format!("the size `{text}` is not a whole number of bytes")),
        (Err(_), _) => number.parse::<Bytes>()?.0,
    };
    u32::try_from(bytes).map_err(|_| {
        format!(
            "the size `{text}` is not under 4GiB; `workload.columns.size = false` ignores sizes"
        )
    })
}
