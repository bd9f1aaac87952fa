//! A job's line to whoever started it: a terminal, or a program such as the Python package.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender};
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result, Spelling};

#[derive(Clone, Debug, Default)]
pub(crate) struct Link {
    /// What was typed to start the job.
    pub command: String,
    /// `None` at a terminal.
    pub caller: Option<Arc<Caller>>,
}

#[derive(Debug)]
pub(crate) struct Caller {
    pub messages: Sender<Message>,
    pub is_cancelled: AtomicBool,
    /// How many shards its cluster can replay at once, or 0 if it has none.
    pub threads: usize,
    /// What the cluster makes of each shard, by the shard's number.
    pub replies: Mutex<Receiver<(u64, Vec<u8>)>>,
}

/// What a job tells the program that started it.
pub enum Message {
    /// A piece of what the command would write to standard output.
    Output(Vec<u8>),
    /// A warning's text, without its label.
    Warning(String),
    /// Whatever else it would write to standard error.
    Note(String),
    /// What every worker needs. It comes once, before any shard.
    WorkerSetup(Vec<u8>),
    /// Some work for a worker, and the number by which to reply.
    Shard(u64, Vec<u8>),
    /// No shard so far is wanted any longer.
    Recall,
    /// Nothing follows.
    End,
}

impl Link {
    pub fn warn(&self, warning: &impl Display) {
        self.tell(Message::Warning, "warning: ", &Spelling::Flags.apply(&warning.to_string()));
    }

    pub fn note(&self, note: &impl Display) {
        self.tell(Message::Note, "note: ", note);
    }

    /// At a terminal, the text comes after its `label` on standard error.
    pub fn tell(&self, message: fn(String) -> Message, label: &str, text: &impl Display) {
        match &self.caller {
            Some(caller) => caller.send(message(text.to_string())),
            // Its own failure has nowhere to be reported.
            None => drop(writeln!(io::stderr(), "{label}{text}")),
        }
    }

    pub fn check(&self) -> Result<()> {
        Error::if_cancelled(self.cancelled())
    }

    pub fn cancelled(&self) -> &AtomicBool {
        static NEVER: AtomicBool = AtomicBool::new(false);
        self.caller.as_ref().map_or(&NEVER, |caller| &caller.is_cancelled)
    }
}

impl Caller {
    /// A caller that no longer listens has given the job up.
    pub fn send(&self, message: Message) {
        if self.messages.send(message).is_err() {
            self.is_cancelled.store(true, Ordering::Relaxed);
        }
    }
}
