//! What the reader of a sheet has assumed or left out.

use std::cell::RefCell;

/// Each text is kept once. A note is the usual reading, and a warning is a guess that may well be wrong.
#[derive(Default)]
pub(super) struct Remarks {
    notes: RefCell<Vec<String>>,
    warnings: RefCell<Vec<String>>,
}

impl Remarks {
    pub fn note(&self, text: impl Into<String>) {
        add(&self.notes, text.into());
    }

    pub fn warn(&self, text: impl Into<String>) {
        add(&self.warnings, text.into());
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.borrow().clone()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.borrow().clone()
    }
}

fn add(texts: &RefCell<Vec<String>>, text: String) {
    if !texts.borrow().contains(&text) {
        texts.borrow_mut().push(text);
    }
}
