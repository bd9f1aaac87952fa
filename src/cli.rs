//! The commands. This module is for the `manypath` program and the Python package, which are built
//! with it, and is no promise to other callers.

pub(crate) mod arguments;
mod call;
mod commands;
mod progress;

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};

use clap::Parser;

use self::arguments::Command;
pub use self::call::{Answer, Call};
use self::commands::Console;
use crate::engine::gpu::device;
pub use crate::experiment::cluster::worker::Worker;
use crate::experiment::link::Link;
pub use crate::experiment::link::Message;

/// Runs the command of the `words` after `manypath`, and gives its exit status. No other thread may
/// have been started.
pub fn main(words: &[OsString]) -> u8 {
    device::quieten_mesa();
    let words = [&["manypath".into()], words].concat();
    let link = Link { command: as_typed(&words), caller: None };
    let mut console = Console { out: &mut BufWriter::new(io::stdout()), link };
    let outcome = console.execute(Command::parse_from(words));
    match outcome.and_then(|_| Ok(console.out.flush()?)) {
        Ok(()) => 0,
        Err(error) if error.is_closed_pipe() => 0,
        Err(error) => {
            console.link.tell(Message::Note, "error: ", &error);
            if error.is_bad_input() { 2 } else { 1 }
        }
    }
}

/// Words as a shell takes them.
fn as_typed(words: &[OsString]) -> String {
    let typed = |word: &OsString| {
        let word = word.to_string_lossy();
        let is_plain =
            !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_=.,/:+".contains(c));
        if is_plain { word.into() } else { format!("'{}'", word.replace('\'', "'\\''")) }
    };
    words.iter().map(typed).collect::<Vec<String>>().join(" ")
}
