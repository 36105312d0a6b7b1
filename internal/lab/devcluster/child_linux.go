package devcluster

import "syscall"

// childAttributes keeps Ctrl-C from reaching a node before we stop it, and ends the node if we are killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
