//! Lines, words and nesting, as several formats have them.

/// How deep XML's elements, GML's lists, DOT's subgraphs and NED's loops may nest.
pub const MAX_NESTING: usize = 64;

/// The trimmed lines that hold anything but a `#` comment, with their numbers.
pub fn statements(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let lines = (1..).zip(text.lines().map(|line| without_comment(line).trim()));
    lines.filter(|(_, line)| !line.is_empty())
}

/// A `#` inside a word is part of a name.
fn without_comment(line: &str) -> &str {
    let starts_word = |&at: &usize| at == 0 || line[..at].ends_with(char::is_whitespace);
    let start = line.match_indices('#').map(|(at, _)| at).find(starts_word);
    &line[..start.unwrap_or(line.len())]
}

/// The words of a line in which a unit may stand apart from its number, as in `10 ms`.
pub fn words_with_units(line: &str) -> Vec<String> {
    const UNITS: [&str; 10] = ["s", "ms", "us", "µs", "ns", "bps", "kbps", "mbps", "gbps", "%"];
    let mut words: Vec<String> = Vec::new();
    for word in line.split_whitespace() {
        match words.last_mut() {
            Some(number)
                if number.ends_with(|c: char| c.is_ascii_digit())
                    && UNITS.iter().any(|unit| unit.eq_ignore_ascii_case(word)) =>
            {
                number.push_str(word);
            }
            _ => words.push(word.to_owned()),
        }
    }
    words
}

/// Turns rising offsets into line numbers without counting from the top each time.
pub struct LineCounter<'a> {
    text: &'a [u8],
    offset: usize,
    line: u64,
}

impl<'a> LineCounter<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text: text.as_bytes(), offset: 0, line: 1 }
    }

    pub fn line_at(&mut self, offset: usize) -> u64 {
        let offset = offset.clamp(self.offset, self.text.len());
        let passed = &self.text[self.offset..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.offset = offset;
        self.line
    }
}
