//! Kills a command at a chosen one of its system calls that change a file, by tracing it.

use std::io::Write;
use std::process::Stdio;

use nix::libc::{self, user_regs_struct};
use nix::sys::ptrace::{self, Options};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

use super::Lab;

#[rustfmt::skip]
const CHANGES: [i64; 22] = [
    libc::SYS_pwrite64, libc::SYS_pwritev, libc::SYS_copy_file_range, libc::SYS_sendfile, libc::SYS_fallocate,
    libc::SYS_ftruncate, libc::SYS_rename, libc::SYS_renameat, libc::SYS_renameat2, libc::SYS_link, libc::SYS_linkat,
    libc::SYS_unlink, libc::SYS_unlinkat, libc::SYS_mkdir, libc::SYS_mkdirat, libc::SYS_rmdir, libc::SYS_chmod,
    libc::SYS_fchmod, libc::SYS_fchmodat, libc::SYS_chown, libc::SYS_fchown, libc::SYS_fchownat,
];

fn is_about_to_change_a_file(thread: Pid, call: &user_regs_struct) -> bool {
    // The kernel puts this in the place of the result while a call has not run yet.
    let is_entry = call.rax as i64 == -i64::from(libc::ENOSYS);
    let makes_file = |flags: u64| flags as i32 & (libc::O_CREAT | libc::O_TRUNC) != 0;
    let is_file =
        |descriptor| std::fs::metadata(format!("/proc/{thread}/fd/{descriptor}")).is_ok_and(|it| it.is_file());
    is_entry
        && match call.orig_rax as i64 {
            libc::SYS_write | libc::SYS_writev => is_file(call.rdi),
            libc::SYS_open => makes_file(call.rsi),
            libc::SYS_openat => makes_file(call.rdx),
            other => CHANGES.contains(&other),
        }
}

impl Lab {
    /// Lets the command change files so many times, and kills it before it does so again. Returns whether it came
    /// to that.
    #[allow(clippy::zombie_processes, reason = "the loop below waits for it")]
    pub fn kill_after_changes(&self, args: &[&str], changes: usize) -> bool {
        // The shell waits for a line, so that the tracing is in place before the command starts.
        let mut command = self.command_after("read -r _", args);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let process = Pid::from_raw(child.id() as i32);
        let options = Options::PTRACE_O_TRACESYSGOOD | Options::PTRACE_O_TRACECLONE | Options::PTRACE_O_EXITKILL;
        if ptrace::seize(process, options).and_then(|()| ptrace::interrupt(process)).is_err() {
            child.kill().and_then(|()| child.wait()).unwrap();
            panic!("this system allows no ptrace; set FANO_NO_PTRACE=1 to skip the tests that need it");
        }
        child.stdin.take().unwrap().write_all(b"\n").unwrap();
        let mut seen = 0;
        loop {
            // Only this thread's children, since other tests have their own.
            match waitpid(None, Some(WaitPidFlag::__WALL | WaitPidFlag::__WNOTHREAD)).unwrap() {
                WaitStatus::Exited(ended, status) if ended == process => {
                    assert_eq!(status, 0, "{args:?}");
                    return false;
                }
                WaitStatus::Signaled(ended, signal, _) if ended == process => {
                    assert_eq!(signal, Signal::SIGKILL, "{args:?}");
                    return true;
                }
                WaitStatus::PtraceSyscall(thread) => {
                    seen +=
                        usize::from(ptrace::getregs(thread).is_ok_and(|call| is_about_to_change_a_file(thread, &call)));
                    _ = if seen > changes { kill(process, Signal::SIGKILL) } else { ptrace::syscall(thread, None) };
                }
                WaitStatus::PtraceEvent(thread, ..) => _ = ptrace::syscall(thread, None),
                WaitStatus::Stopped(thread, signal) => _ = ptrace::syscall(thread, signal),
                _ => {}
            }
        }
    }

    /// Runs the command on a copy of this folder for each change that it makes, killed just before that one, and last
    /// to its end. Returns the number of kills, unless there is no tracing.
    pub fn kill_at_every_change(&self, args: &[&str], mut check: impl FnMut(&Lab)) -> usize {
        let files = self.files();
        for changes in 0.. {
            let lab = Lab::with_files(&files);
            let was_killed = lab.kill_after_changes(args, changes);
            check(&lab);
            if !was_killed {
                return changes;
            }
        }
        unreachable!("a command ends")
    }
}
