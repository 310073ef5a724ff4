//! Warnings and errors in a client's own words. The service's own text names the fields of its requests.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::v1;

/// How a client names a setting, such as `--pool 2` or "the field Pool".
pub type Wording = fn(&v1::Setting) -> String;

/// What follows the message: the remedy, and the separator before it.
fn ending(message: &str, remedy: &v1::Remedy, wording: Wording) -> String {
    let mut text = String::from(if message.contains('\n') { "\n" } else { "; " });
    let mut settings = remedy.settings.iter();
    for words in remedy.text.split("{}") {
        text += words;
        text.extend(settings.next().map(wording));
    }
    text
}

pub fn with_remedy(message: &str, remedy: Option<&v1::Remedy>, wording: Wording) -> String {
    message.to_owned() + &remedy.map(|remedy| ending(message, remedy, wording)).unwrap_or_default()
}

impl v1::Notice {
    pub fn worded(&self, wording: Wording) -> String {
        with_remedy(&self.message, self.remedy.as_ref(), wording)
    }
}

/// An answer that can have warnings.
pub trait Warned {
    /// Writes its `warnings`, and those of its `input`, anew from the `notices`.
    fn reword(&mut self, wording: Wording);

    fn input(&self) -> Option<&v1::Input>;

    fn warnings(&self) -> &[String];
}

macro_rules! warned {
    ($($answer:ident $($input:ident)?,)*) => {$(
        impl Warned for v1::$answer {
            fn reword(&mut self, wording: Wording) {
                // An older service sends no notices.
                if !self.notices.is_empty() {
                    self.warnings = self.notices.iter().map(|notice| notice.worded(wording)).collect();
                }
                $(self.$input.iter_mut().for_each(|input| input.reword(wording));)?
            }

            fn input(&self) -> Option<&v1::Input> {
                None$(.or(self.$input.as_ref()))?
            }

            fn warnings(&self) -> &[String] {
                &self.warnings
            }
        }
    )*};
}

warned! {
    AnalyzeResponse input,
    ApplyPlacementResponse,
    AuditResponse input,
    BuildResponse input,
    CheckCertificateResponse input,
    EstimateDurabilityResponse input,
    ImportCatalogResponse,
    Input,
    LocateResponse,
    PlanRepairResponse input,
    PlanResponse input,
    ProveResponse input,
    RecommendResponse,
    SearchCapacityResponse,
}

/// The remedy travels in the metadata of the status's `ErrorInfo`.
pub fn status_with_remedy(
    code: Code,
    reason: &str,
    message: &str,
    remedy: Option<&v1::Remedy>,
    wording: Wording,
) -> Status {
    let mut metadata = HashMap::new();
    if let Some(remedy) = remedy {
        metadata.insert("remedy".into(), remedy.text.clone());
        metadata.insert("ending".into(), ending(message, remedy, wording));
        for (number, setting) in (1..).zip(&remedy.settings) {
            metadata.insert(format!("setting{number}"), setting.name.clone());
            metadata.insert(format!("value{number}"), setting.value.clone());
        }
    }
    let details = ErrorDetails::with_error_info(reason, "fano", metadata);
    Status::with_error_details(code, with_remedy(message, remedy, wording), details)
}

/// An error's message, with its remedy in these words.
pub fn worded_status(status: &Status, wording: Wording) -> String {
    let reworded = || {
        let mut metadata = status.get_details_error_info()?.metadata;
        let message = status.message().strip_suffix(&metadata.remove("ending")?)?;
        let text = metadata.remove("remedy")?;
        let setting = |number: u32| {
            let name = metadata.remove(&format!("setting{number}"))?;
            Some(v1::Setting { name, value: metadata.remove(&format!("value{number}"))? })
        };
        let remedy = v1::Remedy { text, settings: (1..).map_while(setting).collect() };
        Some(with_remedy(message, Some(&remedy), wording))
    };
    reworded().unwrap_or_else(|| status.message().into())
}
