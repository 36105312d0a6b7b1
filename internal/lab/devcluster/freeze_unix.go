//go:build unix

package devcluster

import "syscall"

// Freeze stops the node's process where it is, with SIGSTOP.
func (n *Node) Freeze() error { return syscall.Kill(n.PID, syscall.SIGSTOP) }

// Thaw lets a frozen node go on.
func (n *Node) Thaw() error { return syscall.Kill(n.PID, syscall.SIGCONT) }
