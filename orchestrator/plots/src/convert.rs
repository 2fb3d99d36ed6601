//! Turns a plot's SVG into PDF or PNG. The font is built in, so every machine gives the same picture.

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{ImageHrefResolver, Options, Tree};
use svg2pdf::{ConversionOptions, PageOptions};

/// SVG's own pixels to the inch.
const SVG_DPI: f32 = 96.0;

const MAX_PIXELS: f32 = 1e8;

pub struct Drawing(Tree);

impl Drawing {
    pub fn read(svg: &str) -> Result<Self, String> {
        // A plot has no images, and a file that names one must not pull it in.
        let image_href_resolver = ImageHrefResolver {
            resolve_data: Box::new(|_, _, _| None),
            resolve_string: Box::new(|_, _| None),
        };
        let mut options = Options { image_href_resolver, ..Options::default() };
        // The condensed cut is about as wide as Helvetica, for which the plots are laid out.
        let fonts = options.fontdb_mut();
        fonts.load_font_data(dejavu::sans_condensed::regular().into());
        fonts.load_font_data(dejavu::sans_condensed::bold().into());
        let family =
            fonts.faces().next().map(|face| face.families[0].0.clone()).unwrap_or_default();
        fonts.set_sans_serif_family(&family);
        fonts.set_serif_family(family);
        Tree::from_str(svg, &options).map(Self).map_err(|error| error.to_string())
    }

    /// A page of the drawing's size, with its text as text.
    pub fn to_pdf(&self) -> Result<Vec<u8>, String> {
        svg2pdf::to_pdf(&self.0, ConversionOptions::default(), PageOptions { dpi: SVG_DPI })
            .map_err(|error| error.to_string())
    }

    pub fn to_png(&self, dpi: u16) -> Result<Vec<u8>, String> {
        let scale = f32::from(dpi) / SVG_DPI;
        let [width, height] =
            [self.0.size().width(), self.0.size().height()].map(|side| (side * scale).round());
        let mut pixmap = (width * height <= MAX_PIXELS)
            .then(|| Pixmap::new(width as u32, height as u32))
            .flatten()
            .ok_or(format!("{width} by {height} pixels is not from 1 to {MAX_PIXELS} in all"))?;
        resvg::render(&self.0, Transform::from_scale(scale, scale), &mut pixmap.as_mut());
        pixmap.encode_png().map_err(|error| error.to_string())
    }
}
