//! Long lists of names in a message.

const MAX_LISTED: usize = 10;

/// Such as `a, b and 3 more`.
pub fn names_in_words<Name: AsRef<str>>(names: impl IntoIterator<Item = Name>) -> String {
    let mut names = names.into_iter();
    let listed: Vec<String> = names.by_ref().take(MAX_LISTED).map(|name| name.as_ref().to_owned()).collect();
    match names.count() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}
