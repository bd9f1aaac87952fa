//! Counts and reports the rows of a log that are not used.

use crate::error::grouped;

/// The most line numbers that one warning lists.
const MAX_LINES_LISTED: usize = 20;

/// The rows of a log that were rejected, grouped by reason.
#[derive(Clone, Default)]
pub(crate) struct RejectedRows {
    /// The reasons for rejection since the last report.
    reasons: Vec<Reason>,
    /// The total number of rejected rows, including those already reported.
    pub rows: u64,
    /// The reason that has rejected the most rows, after their number.
    commonest: Option<(u64, String)>,
}

/// One reason for rejection, with its number of rows and their lowest line numbers.
#[derive(Clone)]
struct Reason {
    text: String,
    rows: u64,
    first_lines: Vec<u32>,
}

impl RejectedRows {
    pub const REPEATED: &str = "a row repeats an earlier one";
    pub const NO_START: &str = "a finish has no start";
    pub const NO_SUCH_ROUTE: &str = "a part is next seen where the scenario has no route to";
    pub const ROUTE_UNKNOWN: &str = "the log does not show where a part went";
    pub const NO_FINISH: &str = "a start has no finish";

    /// Returns the reason for rows whose station is unknown. `first` is the first such name.
    pub fn unknown_station(first: &str) -> String {
        format!("the station is not in the scenario (the first is {first})")
    }

    /// Returns the reason for services that need more servers than their station has.
    pub fn too_many_at_once(station: &str, servers: usize) -> String {
        let station = crate::error::quoted(station);
        format!("station {station} has more services at once than servers ({servers})")
    }

    /// Records that the rows on two lines, a start and its finish, are rejected for the reason
    /// `text`. For a single row, both line numbers are the same.
    pub fn add(&mut self, text: &str, lines: [u32; 2]) {
        self.note(text, lines);
        self.rows += if lines[0] == lines[1] { 1 } else { 2 };
        let count = self.reasons.iter().find(|reason| reason.text == text).map_or(0, |it| it.rows);
        match &mut self.commonest {
            Some((most, known)) if known == text => *most = count.max(*most),
            Some((most, _)) if *most >= count => {}
            commonest => *commonest = Some((count, text.into())),
        }
    }

    pub fn commonest_reason(&self) -> Option<&str> {
        self.commonest.as_ref().map(|(_, text)| &**text)
    }

    /// Like `add`, for rows that are no data, and so are not counted as lost.
    pub fn note(&mut self, text: &str, [first, second]: [u32; 2]) {
        let known = self.reasons.iter().position(|reason| reason.text == text);
        let at = known.unwrap_or_else(|| {
            self.reasons.push(Reason { text: text.into(), rows: 0, first_lines: Vec::new() });
            self.reasons.len() - 1
        });
        let Reason { rows, first_lines, .. } = &mut self.reasons[at];
        for line in [first].into_iter().chain((second != first).then_some(second)) {
            *rows += 1;
            first_lines.insert(first_lines.partition_point(|&other| other < line), line);
            first_lines.truncate(MAX_LINES_LISTED);
        }
    }

    /// Returns a warning for each reason that has occurred since the last report.
    pub fn report(&mut self, file: &str) -> Vec<String> {
        let warning = |Reason { text, rows, first_lines }| {
            let lines: Vec<String> = first_lines.iter().map(u32::to_string).collect();
            let more = match rows - lines.len() as u64 {
                0 => String::new(),
                more => format!(" and {} more", grouped(more)),
            };
            let which = if rows == 1 { "line".into() } else { grouped(rows) + " rows: lines" };
            format!("{file}: {text}; set aside {which} {}{more}", lines.join(", "))
        };
        self.reasons.drain(..).map(warning).collect()
    }
}
