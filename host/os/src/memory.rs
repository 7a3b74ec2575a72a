//! Memory: large buffers, and how much is left.

/// `count` zeros. A large buffer asks for huge pages: faulting in small ones costs more than a fit's arithmetic.
pub fn zeros<T: Copy + Default>(count: usize) -> Vec<T> {
    let buffer = vec![T::default(); count];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = (buffer.as_ptr() as usize).next_multiple_of(HUGE_PAGE);
        let length = (buffer.as_ptr() as usize + size_of_val(&buffer[..])).saturating_sub(start) / HUGE_PAGE
            * HUGE_PAGE;
        if length > 0 {
            // SAFETY: the range lies within the buffer, and the advice changes no byte of it.
            unsafe { libc::madvise(start as *mut libc::c_void, length, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}

/// The bytes of memory that this process could still take, where the system says.
pub fn free_memory() -> Option<u64> {
    let field = |file: &str, label: &str| -> Option<u64> {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let machine = field("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes * 1024);
    let group = field("/sys/fs/cgroup/memory.max", "");
    let address_space = field("/proc/self/limits", "Max address space")
        .map(|limit| limit.saturating_sub(1024 * field("/proc/self/status", "VmSize:").unwrap_or(0)));
    [machine, group, address_space].into_iter().flatten().min()
}
