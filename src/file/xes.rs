//! Converts an event log in XES (IEEE 1849) to CSV text, as it is read.
//!
//! Each event becomes a row. The columns are the attributes of the first events, and those of their
//! traces with `case:` in front, as process-mining tools title them. A row is put on the line of its
//! `<event>` where that is possible, so that the line numbers in messages hold for the file.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::sheet::in_quotes;
use crate::error::{Error, Result};

/// The number of events whose attributes make up the header.
const FIRST_EVENTS: usize = 1_000;
const CASE: &str = "case:concept:name";

type Attributes = Vec<(String, String)>;

/// Whether a file that begins with `text` is XES.
pub(super) fn is_xes(text: &str) -> bool {
    text.trim_start().starts_with('<') && text.to_lowercase().contains("<log")
}

/// Passes the CSV text to `each`, a little at a time. `xml` must be in UTF-8.
pub(super) fn convert(
    name: &str,
    xml: impl BufRead,
    each: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<()> {
    let (mut reader, mut buffer) = (Reader::from_reader(xml), Vec::new());
    let mut table = Table { each, titles: Vec::new(), first: Vec::new(), line: 0 };
    let (mut trace, mut events) = (Attributes::new(), Vec::<(usize, Attributes)>::new());
    let (mut line, mut traces, mut open) = (1, 0_u64, Vec::<String>::new());
    loop {
        buffer.clear();
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::input(format!("{name}: line {line}: cannot read it as XES: {cause}"))
                .help("export it again, as XES or as CSV")
        };
        let event = reader.read_event_into(&mut buffer).map_err(|cause| refuse(&cause))?;
        match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                let kind = tag.local_name().as_ref().to_lowercase();
                let attribute = || attribute(tag).map_err(|cause| refuse(&cause));
                match (open.last().map(String::as_str), events.last_mut()) {
                    _ if kind == "event" => events.push((line, Vec::new())),
                    (Some("event"), Some((_, event))) => event.extend(attribute()?),
                    (Some("trace"), _) => trace
                        .extend(attribute()?.map(|(key, value)| (format!("case:{key}"), value))),
                    _ => {}
                }
                open.extend(matches!(event, Event::Start(_)).then_some(kind));
            }
            Event::End(_) if open.pop().is_some_and(|kind| kind == "trace") => {
                traces += 1;
                if !trace.iter().any(|(key, _)| key.eq_ignore_ascii_case(CASE)) {
                    trace.push((CASE.into(), traces.to_string()));
                }
                for (line, event) in events.drain(..) {
                    table.add(line, [event, trace.clone()].concat())?;
                }
                trace.clear();
            }
            Event::Eof if open.is_empty() => return table.write_first(),
            Event::Eof => return Err(refuse(&"the file ends in the middle")),
            _ => {}
        }
        line += buffer.iter().filter(|&&byte| byte == b'\n').count();
    }
}

/// Returns the key and the value of an attribute's element, if it has both.
fn attribute(tag: &BytesStart<'_>) -> Result<Option<(String, String)>, quick_xml::Error> {
    let (mut key, mut value) = (None, None);
    for field in tag.attributes() {
        let field = field?;
        let text = Some(field.normalized_value(XmlVersion::Implicit1_0)?.into_owned());
        match &*field.key.as_ref().to_lowercase() {
            "key" => key = text,
            "value" => value = text,
            _ => {}
        }
    }
    Ok(key.zip(value))
}

/// The CSV text under way.
struct Table<'a> {
    each: &'a mut dyn FnMut(&str) -> Result<()>,
    /// Empty until the header has been written.
    titles: Vec<String>,
    /// The events that wait for the header, with their lines.
    first: Vec<(usize, Attributes)>,
    /// The number of lines written.
    line: usize,
}

impl Table<'_> {
    fn add(&mut self, line: usize, event: Attributes) -> Result<()> {
        if self.titles.is_empty() {
            self.first.push((line, event));
            return if self.first.len() < FIRST_EVENTS { Ok(()) } else { self.write_first() };
        }
        let cell = |title| event.iter().find(|(key, _)| key == title).map_or("", |(_, it)| it);
        let row = Vec::from_iter(self.titles.iter().map(|title| in_quotes(cell(title))));
        self.write(line, &row)
    }

    /// Writes the header and the events that have waited for it, if any.
    fn write_first(&mut self) -> Result<()> {
        let first = std::mem::take(&mut self.first);
        if first.is_empty() {
            return Ok(());
        }
        for (key, _) in first.iter().flat_map(|(_, event)| event) {
            if !self.titles.contains(key) {
                self.titles.push(key.clone());
            }
        }
        self.write(1, &Vec::from_iter(self.titles.iter().map(|title| in_quotes(title))))?;
        first.into_iter().try_for_each(|(line, event)| self.add(line, event))
    }

    fn write(&mut self, line: usize, cells: &[String]) -> Result<()> {
        let blank = line.saturating_sub(self.line + 1);
        self.line += blank + 1;
        (self.each)(&format!("{}{}\n", "\n".repeat(blank), cells.join(",")))
    }
}
