//! The `[segments]` table: objects that are fetched in many packets.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::base::ids::ContentId;
use crate::base::packet::Content;
use crate::base::settings::{SettingError, require};
use crate::base::typed::same_name;
use crate::base::units::Bytes;

/// The most segments of one object that are in flight at once.
pub(crate) const MAX_WINDOW: u32 = 10_000;

/// The lowest bits of a segment's id are its place in its object. The id of an object is that of its
/// first segment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Table", into = "Table")]
pub struct SegmentSettings {
    pub size: Bytes,
    /// How many segments of an object a consumer keeps in flight. Left unset, congestion control
    /// decides.
    pub window: Option<u32>,
    /// Whether that is CUBIC, and not AIMD.
    pub(crate) is_cubic: bool,
}

impl Default for SegmentSettings {
    fn default() -> Self {
        Table::default().into()
    }
}

/// The settings as they are written, where `window` is a number or a name.
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Table {
    size: Bytes,
    window: Option<WindowKey>,
}

impl Default for Table {
    fn default() -> Self {
        Self { size: Bytes(8 << 10), window: None }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum WindowKey {
    Aimd,
    Cubic,
    Fixed(u32),
}

impl Serialize for WindowKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Aimd => serializer.serialize_str("aimd"),
            Self::Cubic => serializer.serialize_str("cubic"),
            Self::Fixed(size) if serializer.is_human_readable() => serializer.serialize_u32(size),
            Self::Fixed(size) => serializer.serialize_str(&size.to_string()),
        }
    }
}

impl<'de> Deserialize<'de> for WindowKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // The format between processes cannot say which type comes next.
        let text = match deserializer.is_human_readable() {
            true => Value::deserialize(deserializer)?.to_string().replace('"', ""),
            false => String::deserialize(deserializer)?,
        };
        match text.parse::<f64>() {
            // A number out of range stays so, and `check` refuses it.
            Ok(number) if number.fract() == 0.0 => Ok(Self::Fixed(number as u32)),
            _ if same_name(&text, "aimd") => Ok(Self::Aimd),
            _ if same_name(&text, "cubic") => Ok(Self::Cubic),
            _ => Err(D::Error::custom(format!("must be {}, not `{text}`", window_choices()))),
        }
    }
}

fn window_choices() -> String {
    format!("a whole number from 1 to {MAX_WINDOW}, `aimd` or `cubic`")
}

impl From<Table> for SegmentSettings {
    fn from(Table { size, window }: Table) -> Self {
        let fixed = if let Some(WindowKey::Fixed(fixed)) = window { Some(fixed) } else { None };
        Self { size, window: fixed, is_cubic: window == Some(WindowKey::Cubic) }
    }
}

impl From<SegmentSettings> for Table {
    fn from(SegmentSettings { size, window, is_cubic }: SegmentSettings) -> Self {
        Self { size, window: window.map(WindowKey::Fixed).or(is_cubic.then_some(WindowKey::Cubic)) }
    }
}

impl SegmentSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        require((64..=1 << 30).contains(&self.size.0), "size", "from 64B to 1GiB")?;
        let window_fits = self.window.is_none_or(|window| (1..=MAX_WINDOW).contains(&window));
        require(window_fits, "window", &window_choices())
    }

    /// How many segments an object of this size has.
    pub fn count(&self, size: u32) -> u32 {
        size.div_ceil(self.size.0 as u32).max(1)
    }

    /// How many bits the place of a segment takes, in the largest possible object.
    pub fn index_bits(&self) -> u32 {
        self.count(u32::MAX).next_power_of_two().trailing_zeros()
    }

    /// The id of a segment's object, and the segment's place in it.
    pub fn split(&self, segment: ContentId) -> (ContentId, u32) {
        let index = segment & ((1 << self.index_bits()) - 1);
        (segment - index, index as u32)
    }

    /// The last segment has what is left of the object.
    pub fn segment(&self, object: Content, index: u32) -> Content {
        let full = self.size.0 as u32;
        let size = (object.size - index * full).min(full);
        Content { id: object.id + u64::from(index), size, ..object }
    }
}
