//! `--junit`: verdicts in the XML format that CI systems read.

use std::io;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use icnlab_core::base::text::printable;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use crate::Error;
use crate::base::output::{refuse_if_input, write_files};
use crate::scenario::expect::Verdict;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Passed,
    Failed,
    /// The test could not be carried out.
    Error,
    /// The run was cut short, so the expectation was not judged.
    Skipped,
}

pub(crate) struct Case {
    pub name: String,
    pub ending: Ending,
    pub message: String,
}

pub(crate) struct Suite {
    name: String,
    /// The packages and the class that CI systems file the cases under.
    class: Vec<String>,
    /// How long the work took. The cases share it equally, since one run decides them all.
    time: Duration,
    cases: Vec<Case>,
}

impl Suite {
    /// The class of `chaos/cut.toml` is `cut`, in the package `icnlab.chaos`.
    pub fn of_file(file: &Path, time: Duration, cases: Vec<Case>) -> Self {
        let stem = file.with_extension("");
        let names = stem.components().filter(|part| matches!(part, Component::Normal(_)));
        let class = names.map(|name| name.as_os_str().to_string_lossy().into_owned()).collect();
        Self { name: file.display().to_string(), class, time, cases }
    }

    pub fn in_sweep(title: &str, name: String, time: Duration, cases: Vec<Case>) -> Self {
        Self { class: vec![title.into(), name.clone()], name, time, cases }
    }

    /// Jenkins splits this at its dots, so no name may keep one of its own.
    fn class_name(&self) -> String {
        let names = self.class.iter().map(|name| format!(".{}", name.replace('.', "_")));
        format!("icnlab{}", String::from_iter(names))
    }
}

impl Case {
    /// A case for each verdict. Whether the run was complete is a case too if it was not, or if there
    /// is no other, since CI systems take a report without any for a fault.
    pub fn of_run(verdicts: &[Verdict], incomplete: &[String]) -> Vec<Self> {
        let case = |verdict: &Verdict| Case {
            name: verdict.title(),
            ending: match (verdict.cut_short, verdict.met) {
                (true, _) => Ending::Skipped,
                (false, true) => Ending::Passed,
                (false, false) => Ending::Failed,
            },
            message: format!("measured: {}", verdict.measured()),
        };
        let mut cases = Vec::from_iter(verdicts.iter().map(case));
        if cases.is_empty() || !incomplete.is_empty() {
            let ending = if incomplete.is_empty() { Ending::Passed } else { Ending::Error };
            cases.push(Case {
                name: "runs to its end".into(),
                ending,
                message: incomplete.join("; "),
            });
        }
        cases
    }
}

pub(crate) struct JunitFile(PathBuf);

impl JunitFile {
    /// Writes a report that says that the command did not finish. If it then fails, no CI system
    /// reads an earlier run's verdicts in its place.
    pub fn prepare(file: &Path, inputs: &[PathBuf]) -> Result<Self, Error> {
        refuse_if_input(file, inputs)?;
        let junit = Self(file.into());
        let cases = Case::of_run(&[], &["it did not finish".into()]);
        let unfinished = Suite::of_file(Path::new("icnlab"), Duration::ZERO, cases);
        junit.write(&[unfinished]).map_err(|error| Error::Input(format!("--junit: {error}")))?;
        Ok(junit)
    }

    pub fn write(&self, suites: &[Suite]) -> Result<(), Error> {
        let (Some(folder), Some(name)) = (self.0.parent(), self.0.file_name()) else {
            return Err(Error::Input(format!("{} is no file name", self.0.display())));
        };
        let xml = to_xml(suites).map_err(Error::run)?;
        write_files(&Path::new(".").join(folder), [(name.to_string_lossy().into_owned(), xml)])
    }
}

/// XML has no way to write control characters, or these two.
fn xml_safe(text: &str) -> String {
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn seconds(time: Duration) -> String {
    format!("{:.3}", time.as_secs_f64())
}

fn totals(suites: &[Suite]) -> [(&'static str, String); 5] {
    let cases = || suites.iter().flat_map(|suite| &suite.cases);
    let with = |ending| cases().filter(|case| case.ending == ending).count().to_string();
    [
        ("tests", cases().count().to_string()),
        ("failures", with(Ending::Failed)),
        ("errors", with(Ending::Error)),
        ("skipped", with(Ending::Skipped)),
        ("time", seconds(suites.iter().map(|suite| suite.time).sum())),
    ]
}

fn to_xml(suites: &[Suite]) -> io::Result<Vec<u8>> {
    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let totals = totals(suites);
    (writer.create_element("testsuites").with_attribute(("name", "icnlab")))
        .with_attributes(totals.iter().map(|(key, count)| (*key, count.as_str())))
        .write_inner_content(|writer| {
            suites.iter().try_for_each(|suite| write_suite(writer, suite))
        })?;
    writer.get_mut().push(b'\n');
    Ok(writer.into_inner())
}

fn write_suite(writer: &mut Writer<Vec<u8>>, suite: &Suite) -> io::Result<()> {
    let (name, totals) = (xml_safe(&suite.name), totals(std::slice::from_ref(suite)));
    (writer.create_element("testsuite").with_attribute(("name", name.as_str())))
        .with_attributes(totals.iter().map(|(key, count)| (*key, count.as_str())))
        .write_inner_content(|writer| {
            suite.cases.iter().try_for_each(|case| write_case(writer, suite, case))
        })?;
    Ok(())
}

fn write_case(writer: &mut Writer<Vec<u8>>, suite: &Suite, case: &Case) -> io::Result<()> {
    let (name, message) = (xml_safe(&case.name), xml_safe(&case.message));
    let element = writer.create_element("testcase");
    let (class, time) =
        (xml_safe(&suite.class_name()), seconds(suite.time / suite.cases.len() as u32));
    let element =
        element.with_attributes([("classname", &*class), ("name", &name), ("time", &time)]);
    element.write_inner_content(|writer| {
        let summary = ("message", message.as_str());
        let inner = match case.ending {
            Ending::Passed => writer.create_element("system-out"),
            Ending::Failed => writer.create_element("failure").with_attribute(summary),
            Ending::Skipped => writer.create_element("skipped").with_attribute(summary),
            Ending::Error => writer.create_element("error").with_attribute(summary),
        };
        inner.write_text_content(BytesText::new(&message)).map(|_| ())
    })?;
    Ok(())
}
