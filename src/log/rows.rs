//! Reads all the rows of a log in one pass, and puts them in order of time.

use std::sync::Arc;

use rayon::prelude::*;

use super::ambiguity::Ambiguity;
use super::span::Span;
use super::visit::{Visit, known};
use super::{Hints, Reader};
use crate::error::{Place, Result, Source};
use crate::file::table::{Expected, TableSource};

const MAX_MEGABYTES: u64 = 2_000;
/// So much of a log's text is kept, for errors to show their lines.
const KEPT_BYTES: usize = 1 << 23;

/// A whole log, before its rows are put together as visits.
pub(crate) struct Rows {
    pub reader: Reader,
    pub text: KeptText,
    /// In order of completion.
    pub list: Vec<Visit>,
}

/// The first pieces of a log's text. There is at least one.
#[derive(Clone, Default)]
pub(crate) struct KeptText(Vec<Arc<Source>>);

impl KeptText {
    pub fn none(file: &str) -> Self {
        Self(vec![Source::new(file, "")])
    }

    fn keep(&mut self, piece: Arc<Source>) {
        if self.0.iter().map(|piece| piece.text.len()).sum::<usize>() < KEPT_BYTES {
            self.0.push(piece);
        }
    }

    pub fn name(&self) -> &str {
        &self.0[0].name
    }

    /// Returns the place of a line, which shows no text if that has not been kept.
    pub fn line(&self, line: u32) -> Place {
        let line = line.max(1) as usize;
        let holds = |piece: &&Arc<Source>| line <= piece.lines_before + piece.text.lines().count();
        let empty = || {
            Arc::new(Source { lines_before: line - 1, ..Source::of(self.name(), String::new()) })
        };
        self.0.iter().find(holds).cloned().unwrap_or_else(empty).line(line)
    }
}

/// A log whose first piece has been opened.
struct Progress {
    rows: Rows,
    ambiguity: Ambiguity,
    /// The pieces that wait until it is known how their times are written.
    held: Vec<Arc<Source>>,
    span: Span,
}

impl Rows {
    pub fn read(
        log: TableSource<'_>,
        hints: &Hints<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let is_title = |cell: &str| hints.knows(cell);
        let expected = Expected {
            megabytes: MAX_MEGABYTES,
            is_title: &is_title,
            names: &hints.names,
            as_shown: false,
        };
        let mut progress = None::<Progress>;
        let guess = log.read_pieces(expected, &mut |piece| {
            let (progress, rows) = match &mut progress {
                Some(progress) => (progress, piece.clone()),
                None => {
                    let (reader, rows) = Reader::open(&piece, hints, warnings)?;
                    (progress.insert(Progress::new(reader)), rows)
                }
            };
            progress.rows.text.keep(piece);
            progress.add(rows)
        })?;
        warnings.extend(guess);
        let mut progress = progress.expect("a table has at least one piece");
        let top = progress.rows.text.line(1);
        progress.ambiguity.resolve(&mut progress.rows.reader, &top, warnings)?;
        progress.read_held()?;
        let Progress { mut rows, span, .. } = progress;
        let Self { reader, text, list } = &mut rows;
        reader.times.calendar.check(text.name(), true, warnings)?;
        span.check(|line| text.line(line), hints.longest_pause)?;
        // If over nine rows in ten are rejected, a column has probably been misidentified.
        if let (count, Some(error)) = std::mem::take(&mut reader.unusable)
            && 10 * count > 9 * reader.rows * reader.layout.visits.len() as u64
        {
            return Err(error.when("as in nearly all rows"));
        }
        list.par_sort_unstable_by(Visit::by_completion);
        Ok(rows)
    }
}

impl Progress {
    fn new(reader: Reader) -> Self {
        let rows = Rows { reader, text: KeptText::default(), list: Vec::new() };
        Self { rows, ambiguity: Ambiguity::default(), held: Vec::new(), span: Span::default() }
    }

    fn add(&mut self, piece: Arc<Source>) -> Result<()> {
        self.ambiguity.examine(self.rows.reader.more(&piece), &mut self.rows.reader);
        self.held.push(piece);
        if self.ambiguity.matters() { Ok(()) } else { self.read_held() }
    }

    fn read_held(&mut self) -> Result<()> {
        for piece in std::mem::take(&mut self.held) {
            let mut sheet = self.rows.reader.more(&piece);
            let Rows { reader, list, .. } = &mut self.rows;
            while sheet.advance()? {
                let before = list.len();
                match reader.row(&sheet, list) {
                    Err(_) if sheet.is_cut_off() && reader.rows > 1 => {
                        reader.rejected.add(Reader::CUT_OFF, [sheet.line() as u32; 2]);
                    }
                    result => result?,
                }
                for row in &list[before..] {
                    known(row.start.min(row.finish))
                        .into_iter()
                        .for_each(|time| self.span.add(time, row.lines[0]));
                }
            }
        }
        Ok(())
    }
}
