//! Tells the tests which outside tools they have, so that one whose tool is missing is reported as ignored.

const TOOLS: [(&str, &str); 6] = [
    ("browser", "FANO_BROWSER_TEST"),
    ("buf", "FANO_BUF"),
    ("clusters", "FANO_LIVE_CLUSTERS"),
    ("corpus", "FANO_CORPUS"),
    ("postgres", "FANO_POSTGRES_BIN"),
    ("veripb", "FANO_VERIPB"),
];

fn is_set(variable: &str) -> bool {
    println!("cargo:rerun-if-env-changed={variable}");
    std::env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// From level 2 on, Linux's Yama keeps a process from tracing its own children.
fn may_trace() -> bool {
    let level = std::fs::read_to_string("/proc/sys/kernel/yama/ptrace_scope").unwrap_or_default();
    !is_set("FANO_NO_PTRACE") && !matches!(level.trim(), "2" | "3")
}

fn main() {
    let tools = TOOLS.map(|(tool, variable)| (tool, is_set(variable)));
    for (tool, is_there) in tools.into_iter().chain([("ptrace", may_trace())]) {
        println!("cargo:rustc-check-cfg=cfg(has, values(\"{tool}\"))");
        if is_there {
            println!("cargo:rustc-cfg=has=\"{tool}\"");
        }
    }
}
