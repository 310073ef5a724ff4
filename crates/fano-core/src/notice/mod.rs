//! What Fano tells its user, in a form that each front end can word for itself.
//!
//! A message says what happened, and names no flag and no field. Its [`Remedy`] names [`Control`]s, which the command
//! line words as flags, the service as fields, and a page as the labels of its form.
//!
//! ```
//! use fano_core::notice::{Control, Notice, NoticeCode};
//!
//! let notice = Notice::new(NoticeCode::TitleGuessed, "the first line was read as a title")
//!     .with_remedy("{} says that there is none", [Control::TitleLines.set_to(0)]);
//! assert!(notice.code.is_guess());
//! assert_eq!(notice.to_string(), "the first line was read as a title; title_lines = 0 says that there is none");
//! ```

mod code;
mod control;

use std::borrow::Cow;
use std::fmt;

pub use code::NoticeCode;
pub use control::{Control, Setting};

/// A warning: the answer stands, and its user should know this about it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    pub code: NoticeCode,
    pub message: String,
    pub remedy: Option<Remedy>,
}

/// What to do about a warning or an error.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remedy {
    template: Cow<'static, str>,
    settings: Vec<Setting>,
}

impl Notice {
    pub fn new(code: NoticeCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), remedy: None }
    }

    /// As in [`Remedy::new`].
    pub fn with_remedy(self, template: &'static str, settings: impl IntoIterator<Item = impl Into<Setting>>) -> Self {
        Self { remedy: Some(Remedy::new(template, settings)), ..self }
    }

    /// Puts the name of a file in front.
    pub fn within(self, place: &str) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// Each as it prints.
    pub fn texts(notices: &[Self]) -> Vec<String> {
        notices.iter().map(Self::to_string).collect()
    }
}

impl Remedy {
    /// `template` has a `{}` for each setting. It is a constant, so no user's text can pass for one.
    pub fn new(template: &'static str, settings: impl IntoIterator<Item = impl Into<Setting>>) -> Self {
        let settings: Vec<Setting> = settings.into_iter().map(Into::into).collect();
        debug_assert_eq!(template.matches("{}").count(), settings.len(), "{template}");
        Self { template: template.into(), settings }
    }

    /// One that was stored.
    #[doc(hidden)]
    pub fn of_parts(template: String, settings: Vec<Setting>) -> Self {
        Self { template: template.into(), settings }
    }

    /// For advice that holds for another file than it was written for.
    #[doc(hidden)]
    pub fn redirect(&mut self, from: Control, to: Control) {
        self.settings.iter_mut().filter(|setting| setting.control == from).for_each(|setting| setting.control = to);
    }

    pub fn template(&self) -> &str {
        &self.template
    }

    pub fn settings(&self) -> &[Setting] {
        &self.settings
    }

    /// A message with its remedy, if it has one.
    pub fn after(message: impl fmt::Display, remedy: Option<&Self>) -> String {
        let message = message.to_string();
        let separator = if message.contains('\n') { "\n" } else { "; " };
        remedy.map_or_else(|| message.clone(), |remedy| format!("{message}{separator}{remedy}"))
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut settings = self.settings.iter();
        for words in self.template.split("{}") {
            out.write_str(words)?;
            if let Some(setting) = settings.next() {
                setting.fmt(out)?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&Remedy::after(&self.message, self.remedy.as_ref()))
    }
}
