//! A report's contents, and the templates that turn them into HTML.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use serde::Serialize;

use super::svg::{Strip, Svg, WIDTH};
use crate::error::{Error, Result};
use crate::experiment::options::Options;
use crate::experiment::study::seed;
use crate::scenario::Scenario;

const TEMPLATE: &str = concat!(
    include_str!("../../../templates/picture.svg"),
    include_str!("../../../templates/report.html"),
);

/// The contents of a report. The templates read its fields by name.
#[derive(Serialize)]
pub(super) struct Page {
    title: String,
    headline: String,
    blocks: Vec<Block>,
    version: &'static str,
    seed: u64,
    /// What was typed to make the report.
    command: String,
}

/// One item of a page.
#[derive(Serialize)]
#[serde(tag = "kind")]
enum Block {
    Note { text: String },
    Figure { heading: String, caption: String, strips: Vec<Strip> },
    Table { header: Vec<String>, rows: Vec<Vec<String>> },
}

impl Page {
    pub fn new(scenario: &Scenario, options: &Options, command: &str, headline: &str) -> Self {
        Self {
            title: scenario.name.as_ref().unwrap_or(&scenario.place.source.name).clone(),
            headline: headline.into(),
            blocks: Vec::new(),
            version: env!("CARGO_PKG_VERSION"),
            seed: seed(scenario, options),
            command: command.into(),
        }
    }

    pub fn note(&mut self, text: &str) {
        if !text.is_empty() {
            self.blocks.push(Block::Note { text: text.into() });
        }
    }

    pub fn figure(&mut self, heading: &str, caption: &str, picture: Svg) {
        let strips = picture.into_strips();
        self.blocks.push(Block::Figure {
            heading: heading.into(),
            caption: caption.into(),
            strips,
        });
    }

    /// Adds a table. The first row is the header.
    pub fn table(&mut self, mut rows: impl Iterator<Item = Vec<String>>) {
        let header = rows.next().unwrap_or_default();
        self.blocks.push(Block::Table { header, rows: rows.collect() });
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
            templates.add_global("WIDTH", WIDTH as u32);
            templates.render_named_str("report.html", TEMPLATE, Serde(self))
        };
        render().map_err(|cause| Error::failure(format!("cannot write the report: {cause:#}")))
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
