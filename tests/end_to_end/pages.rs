use std::process::Command;

use crate::support::*;

const MARKUP: &str = "<script>document.title='run'</script><img src=x>\"'";

#[test]
fn pages_show_names_as_text_and_load_nothing_from_outside() {
    let lab = Lab::new();
    let id = lab.analyze(&["projective-plane(3)"]).code.unwrap().id;
    lab.text(&["catalog", "annotate", &id, "--name", MARKUP, "--note", &format!("</textarea>{MARKUP}")]);
    let server = lab.serve(&[]);
    let echoed = "%22%3E%3Cscript%3E";
    for path in [
        "/".into(),
        format!("/codes/{id}?failed=0,1"),
        format!("/?text={echoed}"),
        format!("/analyze?source={echoed}"),
        format!("/codes/{echoed}"),
        format!("/sweeps/{echoed}"),
    ] {
        let page = server.http(&path, "", None);
        assert!(
            page.body.contains("&lt;script&gt;")
                && !page.body.contains("<script")
                && page.head.contains("default-src 'none'"),
            "{path}"
        );
        assert!(!page.body.contains("src=\"") && !page.body.contains("href=\"http"), "{path}");
    }
    let download = server.http(&format!("/codes/{id}/design.g"), "", None).body;
    assert_eq!(lab.analyze(&[lab.write("design.g", download)]).code.unwrap().id, id);
    assert_eq!(
        server.http(&format!("/codes/{id}/incidence.svg?k=4"), "", None).body.trim(),
        lab.text(&["draw", &id, "--k", "4"]).trim()
    );
    assert!(lab.text(&["draw", &id, "--profile"]).contains("FR capacity"));
    assert!(!lab.text(&["draw", lab.write("named.txt", "\"<b>\": 1 2\nb: 1 2\n")]).contains("<b>"));
}

/// `FANO_BROWSER_TEST` is the folder whose `node_modules` has playwright-core; Chromium must be on the path.
#[test]
#[cfg_attr(not(has = "browser"), ignore = "needs FANO_BROWSER_TEST")]
fn pages_work_in_a_browser_at_desktop_and_phone_widths() {
    let tools = tool("FANO_BROWSER_TEST");
    let lab = Lab::new();
    lab.text(&[
        "sweep",
        "run",
        "net(a=3..6, classes=2..4)",
        "projective-plane(q=[4, 13])",
        "girth(degree=3, girth=5..7)",
        "--budget",
        "300ms",
    ]);
    lab.text(&["search", "--nodes", "6..10,24", "--alpha", "3,4", "--rho", "2,3", "--budget", "100ms"]);
    let server = lab.serve(&[]);
    let output = Command::new("node").arg("pages.mjs").arg(&server.url).current_dir(tools).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
