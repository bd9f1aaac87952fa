//! Decodes a file's bytes as they come, once they have shown their encoding.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The number of bytes that are examined to detect a file's code page.
const SAMPLE_BYTES: usize = 1 << 18;
const CODE_PAGES: &str = "utf-8 cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp1258 \
                          windows-874 shift_jis gbk big5 euc-kr iso-8859-2 iso-8859-15 macintosh";

/// Turns bytes into text. ASCII passes through until the first other byte forces a choice of encoding.
pub(crate) struct Decoder<'a> {
    file: String,
    /// Names that are expected in the text, which help to detect its code page.
    names: &'a [String],
    chosen: Option<encoding_rs::Decoder>,
    /// The bytes that wait for that choice.
    held: Vec<u8>,
    has_begun: bool,
    /// The lines of ASCII that have passed.
    lines: usize,
    /// Set if the encoding is a guess.
    pub warning: Option<String>,
}

impl<'a> Decoder<'a> {
    pub fn new(file: &str, names: &'a [String]) -> Self {
        let (file, held) = (file.into(), Vec::new());
        Self { file, names, chosen: None, held, has_begun: false, lines: 0, warning: None }
    }

    /// Takes the file's next bytes, and returns the text that they complete.
    pub fn push(&mut self, bytes: &[u8], is_last: bool) -> String {
        self.held.extend(bytes);
        if !self.has_begun && !self.begin(is_last) {
            return String::new();
        }
        if self.chosen.is_none() {
            // A code page is judged on whole lines.
            let whole = match self.held.iter().rposition(|byte| b"\r\n".contains(byte)) {
                _ if is_last || self.held.len() >= SAMPLE_BYTES => self.held.len(),
                last => last.map_or(0, |last| last + 1),
            };
            if self.held[..whole].is_ascii() {
                let text = String::from(str::from_utf8(&self.held[..whole]).unwrap_or_default());
                self.held.drain(..whole);
                self.lines += memchr::memchr_iter(b'\n', text.as_bytes()).count();
                return text;
            }
            self.chosen = Some(self.detect(is_last).new_decoder_without_bom_handling());
        }
        let Some(decoder) = &mut self.chosen else { unreachable!("one was just chosen") };
        let mut text = String::with_capacity(3 * self.held.len() + 16);
        _ = decoder.decode_to_string(&self.held, &mut text, is_last);
        self.held.clear();
        text
    }

    /// Whether some bytes have not yet been returned as text.
    pub fn holds_bytes(&self) -> bool {
        !self.held.is_empty()
    }

    /// Looks at the first bytes for a mark of the encoding. Returns false if they are still too few.
    ///
    /// NUL bytes before them are skipped. A file that was truncated under its writer has those in
    /// place of its earlier contents.
    fn begin(&mut self, is_last: bool) -> bool {
        let hole = self.held.iter().take_while(|&&byte| byte == 0).count();
        self.held.drain(..hole - hole % 2);
        if self.held.len() < 4 && !is_last {
            return false;
        }
        self.chosen = marked_encoding(&self.held).map(Encoding::new_decoder_with_bom_removal);
        if self.chosen.is_none() {
            self.held.drain(..hole % 2);
        }
        self.has_begun = true;
        true
    }

    /// Returns the first of these that applies to the held bytes: UTF-8, if they are valid in it; the
    /// code page in which the most non-ASCII `names` appear; a statistical guess.
    fn detect(&mut self, is_last: bool) -> &'static Encoding {
        let invalid = match str::from_utf8(&self.held) {
            Err(invalid) if is_last || invalid.error_len().is_some() => invalid,
            _ => return UTF_8,
        };
        let sample = &self.held[Encoding::ascii_valid_up_to(&self.held).saturating_sub(64)..];
        let sample = &sample[..sample.len().min(SAMPLE_BYTES)];
        let names_found = |encoding: &&'static Encoding| {
            let text = encoding.decode_without_bom_handling(sample).0.to_lowercase();
            let is_found = |name: &&String| !name.is_ascii() && text.contains(&name.to_lowercase());
            self.names.iter().filter(is_found).count()
        };
        let pages = CODE_PAGES.split(' ').filter_map(|label| Encoding::for_label(label.as_bytes()));
        if let Some(page) = pages.rev().max_by_key(names_found).filter(|page| names_found(page) > 0)
        {
            return page;
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(sample, false);
        let guess = detector.guess(None, Utf8Detection::Deny);
        let valid = &self.held[..invalid.valid_up_to()];
        let line = 1 + self.lines + valid.iter().filter(|&&byte| byte == b'\n').count();
        self.warning = Some(format!(
            "{}: line {line} is not UTF-8, so the file was read as {}; if names look wrong, save it as UTF-8",
            self.file,
            guess.name()
        ));
        guess
    }
}

/// Detects an encoding from a byte-order mark, or from the zero byte that UTF-16 has beside each
/// ASCII character.
fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    })
}
