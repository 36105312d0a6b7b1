//go:build !linux

package devcluster

import "syscall"

// childAttributes leaves a node in our process group, since nothing else would end it with us.
func childAttributes() *syscall.SysProcAttr { return nil }
