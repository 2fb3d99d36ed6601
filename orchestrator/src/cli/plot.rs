//! `icnlab plot`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::value_parser;
use icnlab_core::base::text::printable;
use icnlab_plots::convert::Drawing;

use crate::Error;
use crate::base::console::print;
use crate::base::output::{is_plot, write_files};

const MAX_FILE_BYTES: u64 = 50 << 20;

/// How far below a folder plots are looked for. A reproduction has a folder of figures in each sweep's.
const DEEPEST: u32 = 2;

/// Write the plots of some results as PDF and PNG, each beside its SVG
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A folder of results, or one of its SVG files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The formats, with commas between them
    #[arg(long, value_enum, value_delimiter = ',', default_value = "pdf,png")]
    format: Vec<Format>,
    /// The pixels to the inch of a PNG
    #[arg(long, default_value_t = 300, value_parser = value_parser!(u16).range(30..=2400))]
    dpi: u16,
}

const EXAMPLES: &str = "\
Examples:
  icnlab plot results/strategies
  icnlab plot results/strategies/figures/hit-ratio.svg --format png --dpi 600";

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Pdf,
    Png,
}

pub(super) fn execute(args: Args) -> Result<(), Error> {
    let mut plots = Vec::new();
    for path in &args.paths {
        let found = find_plots(path, DEEPEST).map_err(|error| refusal(path, error))?;
        if found.is_empty() {
            return Err(refusal(path, "it is no .svg file, and has none"));
        }
        plots.extend(found);
    }
    plots.iter().try_for_each(|plot| convert(plot, &args))
}

fn refusal(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{}: {cause}", path.display()))
}

fn find_plots(path: &Path, depth: u32) -> std::io::Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(Vec::from_iter(is_plot(path).then(|| path.into())));
    }
    let mut plots = Vec::new();
    for entry in fs::read_dir(path)? {
        let inner = entry?.path();
        if inner.is_file() || (inner.is_dir() && depth > 0) {
            plots.extend(find_plots(&inner, depth.saturating_sub(1))?);
        }
    }
    plots.sort();
    Ok(plots)
}

fn convert(plot: &Path, args: &Args) -> Result<(), Error> {
    if plot.metadata().is_ok_and(|metadata| metadata.len() > MAX_FILE_BYTES) {
        return Err(refusal(plot, "it is over the limit of 50 MiB"));
    }
    let svg = fs::read_to_string(plot).map_err(|error| refusal(plot, error))?;
    let drawing = Drawing::read(&svg).map_err(|cause| refusal(plot, cause))?;
    for format in &args.format {
        let (extension, bytes) = match format {
            Format::Pdf => ("pdf", drawing.to_pdf()),
            Format::Png => ("png", drawing.to_png(args.dpi)),
        };
        let name = plot.with_extension(extension).to_string_lossy().into_owned();
        write_files(
            Path::new("."),
            [(name.clone(), bytes.map_err(|cause| refusal(plot, cause))?)],
        )?;
        print(printable(&name) + "\n")?;
    }
    Ok(())
}
