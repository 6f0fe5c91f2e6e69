#include "platform/sandbox/filter.h"

#include <linux/audit.h>
#include <linux/seccomp.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <optional>

#include "platform/files.h"
#include "platform/text.h"

namespace gcpace::platform {
namespace {

#if defined(__x86_64__)
constexpr uint32_t kArchitecture = AUDIT_ARCH_X86_64;
#elif defined(__aarch64__)
constexpr uint32_t kArchitecture = AUDIT_ARCH_AARCH64;
#else
constexpr uint32_t kArchitecture = 0;  // No filter knows it, so each has us fall silent.
#endif

// Calls from this number on are newer than any that we make, or have libc make.
constexpr uint32_t kFirstNewerCall = 440;

// Calls that filters often forbid and that neither we nor a collection makes. Any other is taken to
// be ours, so one that is missing here costs pacing, and never the program.
bool is_never_ours(uint32_t number) {
  const std::initializer_list<long> calls = {
#ifdef SYS_fork
      SYS_fork, SYS_vfork, SYS_mknod, SYS_iopl, SYS_ioperm, SYS_uselib, SYS_chmod, SYS_chown,
      SYS_lchown, SYS_link, SYS_symlink, SYS_mkdir, SYS_rmdir,
#endif
      // Programs and other processes.
      SYS_execve, SYS_execveat, SYS_kill, SYS_ptrace, SYS_process_vm_readv, SYS_process_vm_writev,
      SYS_kcmp, SYS_personality, SYS_setsid, SYS_setpgid,
      // The network.
      SYS_socket, SYS_socketpair, SYS_connect, SYS_bind, SYS_listen, SYS_accept, SYS_accept4,
      SYS_sendto, SYS_sendmsg, SYS_sendmmsg, SYS_recvfrom, SYS_recvmsg, SYS_recvmmsg,
      // Files and mounts.
      SYS_mknodat, SYS_fchmod, SYS_fchmodat, SYS_fchown, SYS_fchownat, SYS_linkat, SYS_symlinkat,
      SYS_mkdirat, SYS_mount, SYS_umount2, SYS_pivot_root, SYS_chroot, SYS_setns,
      SYS_name_to_handle_at, SYS_open_by_handle_at, SYS_quotactl,
      // Privileges.
      SYS_setuid, SYS_setgid, SYS_setreuid, SYS_setregid, SYS_setresuid, SYS_setresgid,
      SYS_setgroups, SYS_capset, SYS_seccomp, SYS_keyctl, SYS_add_key, SYS_request_key,
      // The machine.
      SYS_reboot, SYS_kexec_load, SYS_init_module, SYS_finit_module, SYS_delete_module, SYS_swapon,
      SYS_swapoff, SYS_acct, SYS_syslog, SYS_settimeofday, SYS_clock_settime, SYS_adjtimex,
      SYS_sethostname, SYS_setdomainname, SYS_bpf, SYS_perf_event_open, SYS_userfaultfd,
      SYS_io_uring_setup, SYS_io_uring_enter, SYS_io_uring_register};
  return std::ranges::find(calls, number) != calls.end();
}

std::optional<bool> compare(const sock_filter& step, uint32_t value) {
  switch (step.code) {
    case BPF_JMP | BPF_JEQ:
      return value == step.k;
    case BPF_JMP | BPF_JGT:
      return value > step.k;
    case BPF_JMP | BPF_JGE:
      return value >= step.k;
    case BPF_JMP | BPF_JSET:
      return (value & step.k) != 0;
    default:
      return {};
  }
}

// Runs the filter for as long as it looks at nothing but the call's number and the architecture.
bool always_allows(std::span<const sock_filter> filter, uint32_t number) {
  uint32_t value = 0;
  for (size_t at = 0; at < filter.size(); ++at) {
    const sock_filter& step = filter[at];
    const bool loads = step.code == (BPF_LD | BPF_ABS);
    if (loads && step.k == offsetof(seccomp_data, nr)) {
      value = number;
    } else if (loads && step.k == offsetof(seccomp_data, arch)) {
      value = kArchitecture;
    } else if (step.code == BPF_JMP) {
      at += step.k;
    } else if (const std::optional<bool> holds = compare(step, value)) {
      at += *holds ? step.jt : step.jf;
    } else {
      const uint32_t action = step.k & SECCOMP_RET_ACTION_FULL;
      return step.code == BPF_RET && (action == SECCOMP_RET_ALLOW || action == SECCOMP_RET_LOG);
    }
  }
  return false;
}

}  // namespace

bool could_forbid_our_calls(std::span<const sock_filter> filter) {
  for (uint32_t number = 0; number < kFirstNewerCall; ++number) {
    if (!always_allows(filter, number) && !is_never_ours(number)) return true;
  }
  return false;
}

int64_t count_seccomp_filters() {
  int64_t count = 0;
  for_each_line("/proc/self/status", [&](std::string_view line) {
    const std::string_view key = take_until(line, ':');
    if (key == "Seccomp") count = trim(line) == "0" ? 0 : 1;
    if (key == "Seccomp_filters") count = parse_count(trim(line)).value_or(count);
  });
  return count;
}

}  // namespace gcpace::platform
