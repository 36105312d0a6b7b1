package raftgroup

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// maxSpools lets a new leader's snapshot arrive beside a deposed leader's.
const maxSpools = 2

var errBusy = errors.New("this replica's Raft is too busy to take requests")

// Consumer is where Raft's main goroutine takes every request.
func (t *transport) Consumer() <-chan raft.RPC { return t.requests }

// SetHeartbeatHandler declines Raft's fast path, which changes the term and the state outside Raft's main
// goroutine. A deposed leader could then append an entry of its own in its successor's term, and no later
// append would replace it (hashicorp/raft 695).
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// takeHeartbeat answers a heartbeat that would change nothing without waiting for Raft, so that slow disks do
// not cost the leader its lease. Raft still gets it afterwards, for the follower's election timer.
func (t *transport) takeHeartbeat(rpc raft.RPC) {
	request, _ := rpc.Command.(*raft.AppendEntriesRequest)
	r := t.raft.Load()
	if r == nil || r.State() != raft.Follower || r.CurrentTerm() != request.Term {
		t.deliver(rpc)
		return
	}
	select {
	case t.heartbeats <- raft.RPC{Command: request, RespChan: make(chan raft.RPCResponse, 1)}:
	default:
	}
	header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}
	rpc.Respond(&raft.AppendEntriesResponse{RPCHeader: header, Term: request.Term, LastLog: r.LastIndex(), Success: true}, nil)
}

// receive passes requests to Raft until the transport closes.
func (t *transport) receive() {
	for {
		select {
		case <-t.closed:
			return
		case rpc := <-t.heartbeats:
			t.deliver(rpc)
		case install := <-t.spooled:
			install()
		case rpc := <-t.NetworkTransport.Consumer():
			switch request := rpc.Command.(type) {
			case *raft.InstallSnapshotRequest:
				go t.takeSnapshot(rpc, request)
			case *raft.AppendEntriesRequest:
				limitCommit(request)
				t.skipCommitted(request)
				t.deliver(rpc)
			default:
				t.deliver(rpc)
			}
		}
	}
}

// deliver hands a request to Raft's main goroutine. It refuses one whose sender has given up by then, so that
// requests do not pile up behind a hung disk.
func (t *transport) deliver(rpc raft.RPC) {
	select {
	case t.requests <- rpc:
	case <-t.closed:
		rpc.Respond(nil, raft.ErrTransportShutdown)
	case <-time.After(rpcTimeout):
		rpc.Respond(nil, errBusy)
	}
}

// ask has Raft's main goroutine carry out a request.
func (t *transport) ask(request any, body io.Reader) (any, error) {
	answered := make(chan raft.RPCResponse, 1)
	t.deliver(raft.RPC{Command: request, Reader: body, RespChan: answered})
	answer := <-answered
	return answer.Response, answer.Error
}

// skipCommitted takes from a repeated append what this replica has committed, and so shares with any current
// leader. Raft would refuse the append if a snapshot had replaced those entries, and be sent a snapshot again.
func (t *transport) skipCommitted(request *raft.AppendEntriesRequest) {
	r := t.raft.Load()
	committed := r.AppliedIndex()
	if request.PrevLogEntry <= committed && request.PrevLogEntry < r.LastIndex() {
		request.PrevLogEntry, request.PrevLogTerm = 0, 0 // which Raft does not look up
		request.Entries = slices.DeleteFunc(request.Entries, func(entry *raft.Log) bool { return entry.Index <= committed })
	}
}

// takeSnapshot receives a whole snapshot before passing it to Raft. Raft would read it on its main goroutine,
// and neither vote nor stand until the last byte had come.
func (t *transport) takeSnapshot(rpc raft.RPC, request *raft.InstallSnapshotRequest) {
	select {
	case t.spools <- struct{}{}:
		defer func() { <-t.spools }()
	case <-t.closed:
		return
	}
	state, err := t.spool(rpc.Reader, request.Size)
	if err != nil {
		_, _ = io.Copy(io.Discard, rpc.Reader) // or the rest would be read as requests
		rpc.Respond(nil, fmt.Errorf("receiving a snapshot: %w", err))
		return
	}
	defer state.Close()
	done := make(chan struct{})
	install := func() {
		defer close(done)
		rpc.Respond(t.install(request, io.NewSectionReader(state, 0, request.Size)))
	}
	select {
	case t.spooled <- install:
		<-done
	case <-t.closed:
	}
}

// spool copies to a file with no name, which a crash does not leave behind.
func (t *transport) spool(from io.Reader, size int64) (*os.File, error) {
	file, err := os.CreateTemp(t.spoolDir, "incoming-*"+unfinished)
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if _, err := io.CopyN(file, from, size); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// install gives Raft a snapshot unless this replica has all that it covers. Raft would take a late or repeated
// one too, and drop the entries after it, which this replica has acknowledged and a quorum may rest on.
func (t *transport) install(request *raft.InstallSnapshotRequest, state io.Reader) (any, error) {
	question := probe(request.RPCHeader, request.Term, request.LastLogIndex, request.LastLogTerm)
	response, err := t.ask(question, nil)
	if err != nil {
		return nil, err
	}
	answer, _ := response.(*raft.AppendEntriesResponse)
	switch {
	case answer.Term > request.Term:
		return &raft.InstallSnapshotResponse{Term: answer.Term}, nil
	case answer.Success, request.LastLogIndex <= t.raft.Load().AppliedIndex():
		return &raft.InstallSnapshotResponse{Term: answer.Term, Success: true}, nil
	default:
		return t.ask(request, state)
	}
}
