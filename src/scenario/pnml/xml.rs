//! A PNML file as XML, and the labels that its dialects write in different ways.

use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;
use roxmltree::{Document, Node, ParsingOptions};

use crate::error::{Error, Result, Source, quoted};
use crate::file;

const MAX_MEGABYTES: u64 = 100;
const MAX_DEPTH: usize = 200;

/// The text of a PNML file, for parsing and for errors that point at its elements.
pub(super) struct File(Arc<Source>);

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        let (name, bytes) = (file::name(path), file::bytes(path, MAX_MEGABYTES)?);
        let top = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]).into_owned();
        let declared =
            top.split_once("encoding=").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
        // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        let declared = declared
            .and_then(|label| Encoding::for_label(label.as_bytes()))
            .map(Encoding::output_encoding);
        Ok(Self(match declared {
            Some(encoding) => Source::new(&name, &encoding.decode(&bytes).0),
            None => Source::decode(&name, &bytes)?,
        }))
    }

    pub fn parse(&self) -> Result<Document<'_>> {
        let (source, text) = (&self.0, &self.0.text);
        if let Some(at) = text.find("<!ENTITY") {
            let error = source
                .place(at..at + 8)
                .error("this file declares entities, which are not expanded");
            return Err(error.help("write their text out in place, and remove the declarations"));
        }
        if let Some(at) = too_deep(text) {
            let message = format!("elements are nested past the limit of {MAX_DEPTH}");
            return Err(source
                .place(at..at + 1)
                .error(message)
                .help("check that it is the right file"));
        }
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        Document::parse_with_options(text, options).map_err(|cause| {
            let message = format!("{} is not valid XML: {cause}", source.name);
            source
                .line(cause.pos().row as usize)
                .error(message)
                .help("export the net again as PNML")
        })
    }

    pub fn error(&self, node: Node<'_, '_>, message: impl Into<String>) -> Error {
        self.0.place(node.range()).error(message)
    }

    pub fn attribute<'a>(&self, node: Node<'a, '_>, name: &str) -> Result<&'a str> {
        node.attribute(name).ok_or_else(|| {
            self.error(node, format!("this <{}> has no {name}", node.tag_name().name()))
                .help("add one")
        })
    }

    /// Reads the whole number in a label. PIPE writes the kind of token first, as in `Default,2`.
    pub fn count(&self, node: Node<'_, '_>, tag: &str) -> Result<Option<u64>> {
        let Some(text) = label(node, tag) else { return Ok(None) };
        let (place, fields) =
            (child(node, tag).unwrap_or(node), text.split(',').collect::<Vec<_>>());
        match fields[..] {
            [number] | [_, number] => {
                number.trim().parse::<u32>().map(|number| Some(number.into())).map_err(|_| {
                    self.error(place, format!("{} is not a whole number of tokens", quoted(text)))
                        .help("write one, such as 2")
                })
            }
            _ => Err(self
                .error(place, "this is a coloured net, which cannot be imported")
                .help("use one kind of token")),
        }
    }
}

pub(super) fn child<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> Option<Node<'a, 'i>> {
    node.children().find(|child| child.has_tag_name(tag))
}

/// Returns the text of the label `tag`. It may be in the label's `<text>` or `<value>`, directly in
/// the label, or in an attribute of `node`.
pub(super) fn label<'a>(node: Node<'a, '_>, tag: &str) -> Option<&'a str> {
    let text = match child(node, tag) {
        Some(label) => child(label, "text").or(child(label, "value")).unwrap_or(label).text(),
        None => node.attribute(tag),
    };
    text.map(str::trim).filter(|text| !text.is_empty())
}

pub(super) fn number(text: Option<&str>) -> Option<f64> {
    text?.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// Finds the first tag that is nested past the limit. The XML parser recurses, so this runs first.
fn too_deep(text: &str) -> Option<usize> {
    // What looks like a tag inside one of these is only text.
    const OPAQUE: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        at += text[at..].find('<')?;
        let rest = &text[at..];
        if let Some((open, close)) = OPAQUE.iter().find(|(open, _)| rest.starts_with(open)) {
            at += open.len() + rest[open.len()..].find(close)?;
            continue;
        }
        let tag = &rest[..tag_end(rest)?];
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag.ends_with('/') {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            return Some(at);
        }
        at += tag.len();
    }
}

/// Where the tag at the start of `text` ends: at the next `>` or `<` outside quotes.
fn tag_end(text: &str) -> Option<usize> {
    let mut quote = None;
    for (at, c) in text.char_indices().skip(1) {
        match (quote, c) {
            (None, '>' | '<') => return Some(at),
            (None, '"' | '\'') => quote = Some(c),
            (Some(open), _) if open == c => quote = None,
            _ => {}
        }
    }
    None
}
