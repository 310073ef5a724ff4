use std::fmt::{Display, Write};

/// Adds each with a space after it.
pub fn push_words<T: Display>(text: &mut String, words: impl IntoIterator<Item = T>) {
    words.into_iter().for_each(|word| write!(text, "{word} ").expect("a string takes any text"));
}

/// Ends the line in place of its last space.
pub fn end_line(text: &mut String) {
    if text.ends_with(' ') {
        text.pop();
        text.push('\n');
    }
}

/// A whole line: a word, if there is one, and then numbers.
pub fn push_line<T: Display>(text: &mut String, word: &str, numbers: impl IntoIterator<Item = T>) {
    push_words(text, [word].into_iter().filter(|word| !word.is_empty()));
    push_words(text, numbers);
    end_line(text);
}

/// Numbers up to a `;`, which ends the line.
pub fn push_list(text: &mut String, numbers: &[u32]) {
    push_words(text, numbers);
    text.push_str(";\n");
}
