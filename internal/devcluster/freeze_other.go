//go:build !unix

package devcluster

import "errors"

// Freeze needs SIGSTOP.
func (n *Node) Freeze() error { return errors.ErrUnsupported }
