//! A report's contents, and the templates that turn them into HTML.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use serde::Serialize;

use super::svg::{Strip, Svg};
use crate::error::{Error, Result};
use crate::experiment::options::Options;
use crate::experiment::study::seed;
use crate::scenario::Scenario;

const TEMPLATE: &str = concat!(
    include_str!("../../../templates/picture.svg"),
    include_str!("../../../templates/report.html"),
);

/// A longer table is cut into pieces, which stand side by side on a wide screen.
const MAX_ROWS: usize = 20;

/// The contents of a report. The templates read its fields by name.
#[derive(Serialize)]
pub(super) struct Page {
    title: String,
    headline: String,
    /// The lines that follow the headline, and then those in smaller type.
    pub lead: Vec<String>,
    pub notes: Vec<String>,
    sections: Vec<Section>,
    version: &'static str,
    seed: u64,
    /// What was typed to make the report.
    command: String,
}

/// A picture or a table, under its heading.
#[derive(Default, Serialize)]
struct Section {
    heading: String,
    caption: String,
    /// Whether it has several pieces, and so takes the whole width of the page.
    is_wide: bool,
    strips: Vec<Strip>,
    tiles: Vec<Strip>,
    header: Vec<String>,
    tables: Vec<Vec<Vec<String>>>,
}

impl Page {
    pub fn new(scenario: &Scenario, options: &Options, command: &str, headline: &str) -> Self {
        Self {
            title: scenario.name.as_ref().unwrap_or(&scenario.place.source.name).clone(),
            headline: headline.into(),
            lead: Vec::new(),
            notes: Vec::new(),
            sections: Vec::new(),
            version: env!("CARGO_PKG_VERSION"),
            seed: seed(scenario, options),
            command: command.into(),
        }
    }

    pub fn warn(&mut self, warnings: &[String]) {
        self.notes.extend(warnings.iter().map(|warning| format!("Warning: {warning}.")));
    }

    pub fn figure(&mut self, heading: &str, caption: &str, picture: Svg) {
        self.tiles(heading, caption, picture, Vec::new());
    }

    /// Adds a picture with `tiles` below it, which join up from left to right and wrap like words.
    pub fn tiles(&mut self, heading: &str, caption: &str, picture: Svg, tiles: Vec<Svg>) {
        let tiles = tiles.into_iter().flat_map(Svg::into_strips).collect();
        self.add(
            heading,
            caption,
            Section { strips: picture.into_strips(), tiles, ..Section::default() },
        );
    }

    /// Adds a table. The first row is the header.
    pub fn table(
        &mut self,
        heading: &str,
        caption: &str,
        mut rows: impl Iterator<Item = Vec<String>>,
    ) {
        let header = rows.next().unwrap_or_default();
        let tables = Vec::from_iter(rows).chunks(MAX_ROWS).map(Vec::from).collect();
        self.add(heading, caption, Section { header, tables, ..Section::default() });
    }

    fn add(&mut self, heading: &str, caption: &str, section: Section) {
        let is_wide = section.strips.len() + section.tables.len() > 1 || !section.tiles.is_empty();
        self.sections.push(Section {
            heading: heading.into(),
            caption: caption.into(),
            is_wide,
            ..section
        });
    }

    pub fn render(&self) -> Result<String> {
        let render = || {
            let mut syntax = SyntaxConfig::builder();
            syntax.trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true);
            let mut templates = Environment::new();
            templates.set_syntax(syntax.build()?);
            templates.set_undefined_behavior(UndefinedBehavior::Strict);
            // MiniJinja's own escaping also encodes apostrophes and slashes, so a text search of
            // the file would not find them.
            templates.set_formatter(|out, _, value| {
                let text = value.to_string();
                Ok(out.write_str(&if value.is_safe() { text } else { escape(&text) })?)
            });
            templates.add_filter("tenths", |number: f64| format!("{number:.1}"));
            templates.render_named_str("report.html", TEMPLATE, Serde(self))
        };
        render().map_err(|cause| Error::failure(format!("cannot write the report: {cause:#}")))
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
