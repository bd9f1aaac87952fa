//! What a job's thread sends to Python.

use std::io::{self, Write};
use std::sync::mpsc::Sender;

use manypath::Request;

pub enum Message {
    /// A piece of the result, as JSON or as a scenario's text.
    Output(Vec<u8>),
    Warning(String),
    Note(String),
    Cluster(Request),
    /// Nothing follows.
    End,
}

impl Message {
    /// As Python takes it: its kind, a shard's number, and its content.
    pub fn into_parts(self) -> (&'static str, u64, Vec<u8>) {
        match self {
            Self::Output(bytes) => ("output", 0, bytes),
            Self::Warning(text) => ("warning", 0, text.into()),
            Self::Note(text) => ("note", 0, text.into()),
            Self::Cluster(Request::Setup(bytes)) => ("setup", 0, bytes),
            Self::Cluster(Request::Shard(number, bytes)) => ("shard", number, bytes),
            Self::Cluster(Request::Recall) => ("recall", 0, Vec::new()),
            Self::End => ("end", 0, Vec::new()),
        }
    }
}

/// Sends what is written to it as output. When it is dropped, even by a panic, it sends the end.
pub struct Pipe(pub Sender<Message>);

impl Pipe {
    pub fn send(&self, message: Message) -> io::Result<()> {
        self.0.send(message).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Message::Output(bytes.into())).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        let _ = self.send(Message::End);
    }
}
