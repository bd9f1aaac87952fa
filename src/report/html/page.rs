//! The HTML round the pictures. All text goes through [`escape`].

use super::svg::Svg;
use crate::experiment::options::Options;
use crate::scenario::Scenario;

const STYLE: &str = "
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 40rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.2rem; line-height: 1.3; margin: .3rem 0 1rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .2rem; break-after: avoid }
figure { margin: 0 }
figcaption { margin-bottom: .5rem; break-after: avoid }
header, figcaption, footer, .note { color: #4d5866; font-size: .9rem; white-space: pre-line }
footer { margin-top: 2rem; border-top: 1px solid #ccd3db }
table { border-collapse: collapse; margin: .6rem 0; font-size: .85rem; overflow-wrap: normal }
th, td { padding: .1rem .9rem .1rem 0; text-align: right }
tr > :first-child { text-align: left; overflow-wrap: anywhere; min-width: 6.5rem }
svg { display: block; width: 100%; max-width: 34rem; overflow: visible; break-inside: avoid; font-size: 11px; print-color-adjust: exact }
text { fill: #1c2530 }
@media print { svg { max-width: 26rem } }
";

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub(super) struct Page(String);

impl Page {
    pub fn new(scenario: &Scenario, headline: &str) -> Self {
        let (title, headline) = (
            escape(scenario.name.as_ref().unwrap_or(&scenario.place.source.name)),
            escape(headline),
        );
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>{STYLE}</style>\n<header>{title}</header>\n<h1>{headline}</h1>\n"
        ))
    }

    pub fn note(&mut self, text: &str) {
        if !text.is_empty() {
            self.0 += &format!("<p class=\"note\">{}</p>\n", escape(text));
        }
    }

    pub fn figure(&mut self, heading: &str, caption: &str, picture: &Svg) {
        let (heading, caption) = (escape(heading), escape(caption));
        self.0 += &format!(
            "<h2>{heading}</h2>\n<figure><figcaption>{caption}</figcaption>\n{}</figure>\n",
            picture.elements(&heading)
        );
    }

    /// The first row is the header.
    pub fn table(&mut self, rows: impl Iterator<Item = Vec<String>>) {
        self.0 += "<table>\n";
        for (index, row) in rows.enumerate() {
            let tag = if index == 0 { "th" } else { "td" };
            let cells: String =
                row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
            self.0 += &format!("<tr>{cells}</tr>\n");
        }
        self.0 += "</table>\n";
    }

    /// Ends it with what reproduces it.
    pub fn finish(self, scenario: &Scenario, options: &Options) -> String {
        let command = escape(&options.link.command);
        let (version, seed) =
            (env!("CARGO_PKG_VERSION"), crate::experiment::study::seed(scenario, options));
        format!(
            "{}<footer><p>Made by manypath {version} with seed {seed}. To reproduce it:\n<code>{command}</code></p></footer>\n</html>\n",
            self.0
        )
    }
}
