package devcluster

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"
)

// stopLimit is how long a node has to stop by itself.
const stopLimit = 10 * time.Second

// Node is one process of a cluster.
type Node struct {
	ID     string `json:"id"`
	PID    int    `json:"pid"`
	Config string `json:"config"`
	M3UA   string `json:"m3ua"`
	Admin  string `json:"admin"`

	exited   func(*Node, error)
	launcher []string

	mu     sync.Mutex
	binary string // this program if empty
	run    *run
}

// run is one process of a node, from its start to its exit.
type run struct {
	process     *os.Process
	done        chan struct{}
	err         error // set before done is closed
	stoppedByUs bool  // we ended it
}

// Log returns the path of the node's log.
func (n *Node) Log() string { return filepath.Join(filepath.Dir(n.Config), "scpnode.log") }

// SetBinary names the scpnode program that the node runs from its next Start. If empty, it is this program.
func (n *Node) SetBinary(path string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.binary = path
}

func (n *Node) program() (string, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.binary == "" {
		return os.Executable()
	}
	return n.binary, nil
}

// Start runs the node, and does not wait for it to be ready.
func (n *Node) Start() error {
	program, err := n.program()
	if err != nil {
		return err
	}
	log, err := os.OpenFile(n.Log(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	args := slices.Concat(n.launcher, []string{program, "run", "--config", n.Config})
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, childAttributes()
	if err := cmd.Start(); err != nil {
		return err
	}
	r := &run{process: cmd.Process, done: make(chan struct{})}
	n.mu.Lock()
	n.PID, n.run = cmd.Process.Pid, r
	n.mu.Unlock()

	go func() {
		if err := cmd.Wait(); err != nil {
			r.err = fmt.Errorf("%w; its log ends: %s", err, lastLine(n.Log()))
		}
		close(r.done)
		if stopped, cause := n.state(); !stopped && cause != nil && n.exited != nil {
			n.exited(n, cause)
		}
	}()
	return nil
}

// Ended returns why the node has ended by itself, or nil if it has not.
func (n *Node) Ended() error {
	_, cause := n.state()
	return cause
}

// DataDir returns the node's data directory.
func (n *Node) DataDir() string { return filepath.Join(filepath.Dir(n.Config), "data") }

// Kill ends the node with SIGKILL, and returns once it is gone.
func (n *Node) Kill() {
	if r := n.end(syscall.SIGKILL); r != nil {
		<-r.done
	}
}

// Stop ends the node in good order, if it is running.
func (n *Node) Stop() error {
	r := n.end(syscall.SIGTERM)
	if r == nil {
		return nil
	}
	select {
	case <-r.done:
	case <-time.After(stopLimit):
		n.end(syscall.SIGQUIT) // which leaves its goroutines' stacks in its log
		select {
		case <-r.done:
		case <-time.After(time.Second):
		}
		n.Kill()
		return fmt.Errorf("node %s did not stop within %v", n.ID, stopLimit)
	}
	// One that has only just started has no handler yet, and dies of the signal.
	if exit, ok := errors.AsType[*exec.ExitError](r.err); ok && exit.Exited() {
		return fmt.Errorf("node %s: %w", n.ID, r.err)
	}
	return nil
}

// end signals the process, and returns nil if there was none.
func (n *Node) end(signal os.Signal) *run {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.run == nil || n.run.process.Signal(signal) != nil {
		return nil
	}
	n.run.stoppedByUs = true
	return n.run
}

// state reports whether we have ended the node, or else why it has ended, if it has.
func (n *Node) state() (stopped bool, cause error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.run == nil || n.run.stoppedByUs {
		return true, nil
	}
	select {
	case <-n.run.done:
		return false, cmp.Or(n.run.err, errors.New("it was stopped"))
	default:
		return false, nil
	}
}

func lastLine(path string) []byte {
	text, _ := os.ReadFile(path) // without it the error is only shorter
	text = bytes.TrimSpace(text)
	return text[bytes.LastIndexByte(text, '\n')+1:]
}
