//! Numbers with a decimal point or a decimal comma.

use std::borrow::Cow;

/// Follows which decimal mark a file uses, so that `1,250` is never misread a thousandfold.
#[derive(Clone, Copy, Debug, Default)]
pub struct DecimalMark {
    /// Whether a decimal comma is likely, as it is where a spreadsheet separates with semicolons.
    comma_expected: bool,
    seen: Option<char>,
}

impl DecimalMark {
    pub fn for_delimiter(delimiter: Option<char>) -> Self {
        Self { comma_expected: delimiter == Some(';'), seen: None }
    }

    /// `text`, a number with or without a unit, with a point for its decimal mark and nothing
    /// between its thousands.
    pub fn normalize<'a>(&mut self, text: &'a str) -> Result<Cow<'a, str>, String> {
        let plain = without_spaces(text);
        let mut marks = text.chars().filter(|c| matches!(c, '.' | ','));
        let Some(mark) = marks.next() else {
            return Ok(plain);
        };
        let comma_is_decimal = self.comma_expected || self.seen == Some(',');
        if marks.next().is_some() || (mark == ',' && !comma_is_decimal && may_be_grouped(text)) {
            return Err(format!(
                "`{text}` may hold a thousands separator; write numbers as 1250 or 1.25"
            ));
        }
        if *self.seen.get_or_insert(mark) != mark {
            return Err(format!(
                "`{text}` has another decimal mark than the numbers before it; use one throughout"
            ));
        }
        Ok(match mark {
            ',' => Cow::Owned(plain.replace(',', ".")),
            _ => plain,
        })
    }
}

/// Whether the mark in `text` could separate thousands, as in `1,250` or `12.500`.
pub fn may_be_grouped(text: &str) -> bool {
    text.split_once(['.', ',']).is_some_and(|(whole, rest)| {
        let whole = whole.trim_start_matches(['-', '+']);
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        let has_exponent = rest[digits..].starts_with(['e', 'E']);
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && digits == 3 && !has_exponent
    })
}

/// `text` without the spaces or apostrophes between its thousands, as in `1 250 000`.
pub fn without_spaces(text: &str) -> Cow<'_, str> {
    const SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let leading = digits(unsigned);
    let (first, mut rest) = text.split_at(text.len() - unsigned.len() + leading);
    let mut joined = Cow::Borrowed(first);
    while (1..=3).contains(&leading)
        && let Some(group) = rest.strip_prefix(SEPARATORS).filter(|group| digits(group) == 3)
    {
        joined.to_mut().push_str(&group[..3]);
        rest = &group[3..];
    }
    match joined {
        Cow::Borrowed(_) => Cow::Borrowed(text),
        Cow::Owned(joined) => Cow::Owned(joined + rest),
    }
}

/// The value of `text` if it is a number, with either decimal mark. This serves to tell what a
/// file is; [`DecimalMark`] reads its values.
pub fn value_of(text: &str) -> Option<f64> {
    let starts_as_number = text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    let value = starts_as_number.then(|| without_spaces(text).replace(',', ".").parse().ok())?;
    value.filter(|value: &f64| value.is_finite())
}

/// Whether `text` is a number without a sign, with either decimal mark.
pub fn is_number(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit()) && value_of(text).is_some()
}

/// `200` for `200.0`, which is how pandas writes the whole numbers of a column that has gaps.
pub fn without_zero_fraction(text: &str) -> &str {
    let whole = text.strip_suffix(".0").or_else(|| text.strip_suffix(".00"));
    whole.filter(|whole| is_digits(whole)).unwrap_or(text)
}

/// Whether `text` is nothing but digits.
pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
