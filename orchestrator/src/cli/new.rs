//! `icnlab new`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use crate::Error;
use crate::base::console::say;

const SCENARIO: &str = include_str!("../../../scenarios/new/scenario.toml");
const SWEEP: &str = include_str!("../../../scenarios/new/sweep-table.toml");

/// Write a short, commented scenario to start from
#[derive(clap::Args)]
pub(super) struct Args {
    /// The file to write. It must not exist
    file: PathBuf,
    /// Add a [sweep] table, which compares strategies over several cache sizes
    #[arg(long)]
    sweep: bool,
}

pub(super) fn execute(Args { file, sweep }: Args) -> Result<(), Error> {
    let text = if sweep { format!("{SCENARIO}\n{SWEEP}") } else { SCENARIO.into() };
    let name = file.display();
    File::create_new(&file).and_then(|mut new| new.write_all(text.as_bytes())).map_err(
        |error| {
            Error::Input(match error.kind() {
                ErrorKind::AlreadyExists => format!("{name} exists; choose another name"),
                _ => format!("cannot write {name}: {error}"),
            })
        },
    )?;
    say(match sweep {
        true => format!("Next: icnlab sweep {name} --out results/sweep"),
        false => format!("Next: icnlab run {name} --clock virtual"),
    });
    Ok(())
}
