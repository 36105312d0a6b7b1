//go:build !unix

package devcluster

import "errors"

// Freeze needs SIGSTOP.
func (n *Node) Freeze() error { return errors.ErrUnsupported }

// Thaw needs SIGCONT.
func (n *Node) Thaw() error { return errors.ErrUnsupported }
