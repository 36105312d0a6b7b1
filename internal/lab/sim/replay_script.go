package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// maxCachedSteps bounds the cache of one replay run. Any further step is computed again for each call.
const maxCachedSteps = 1024

// ReplayScript is one script for many callers, which a Switch places for a fraction of the CPU that Place needs.
//
// The first time that the SCP gives a certain reply, a Call works out the answer, which is cached as bytes. Later
// calls compare the SCP's bytes with the cached reply, and send the cached answer. These calls never wait.
type ReplayScript struct {
	script  Script
	callers []number.Digits
	begins  [][]byte
}

// NewReplayScript encodes each caller's Begin. The script must not need an external SRF.
func NewReplayScript(script Script, callers []number.Digits) (*ReplayScript, error) {
	r := &ReplayScript{script: script, callers: callers}
	for n := range callers {
		call := NewCall(r.Script(n), 0)
		begin := call.Begin()
		if len(begin) != 1 {
			return nil, fmt.Errorf("caller %s: %s", callers[n], call.Record().Failure)
		}
		encoded, err := begin[0].Append(nil)
		if err != nil {
			return nil, err
		}
		r.begins = append(r.begins, encoded)
	}
	return r, nil
}

// Script returns the script of the nth call. The callers take turns.
func (r *ReplayScript) Script(n int) Script {
	script := r.script
	script.Calling = r.callers[n%len(r.callers)]
	return script
}

// step is the state of a call after a sequence of replies. The steps form a tree, with a branch for each reply
// that has been seen. The messages in a step have zeros for their transaction IDs.
type step struct {
	parent   *step
	children []*step
	reply    []byte   // the SCP's message that leads here from parent
	answers  [][]byte // what the SSP then sends
	record   Record
	over     bool
}

// stepCache is the tree of steps that one replay run has computed.
type stepCache struct {
	script *ReplayScript
	leave  bool // see Load.Leave
	root   step
	size   int
}

// next returns the step that a reply leads to.
func (c *stepCache) next(from *step, reply []byte) *step {
	for _, child := range from.children {
		if bytes.Equal(child.reply, reply) {
			return child
		}
	}
	child := &step{parent: from, reply: bytes.Clone(reply)}
	call := c.playTo(child)
	child.record = call.Record()
	child.over = c.finished(call)
	if c.size < maxCachedSteps {
		from.children = append(from.children, child)
		c.size++
	}
	return child
}

// playTo plays a new call from the root to a step, and stores the call's answers in that step.
func (c *stepCache) playTo(s *step) *Call {
	if s.parent == nil {
		call := NewCall(c.script.Script(0), 0)
		call.Begin()
		return call
	}
	call := c.playTo(s.parent)
	m, err := tcap.Decode(s.reply)
	if err != nil {
		call.fail("the SCP's message is damaged: %v", err)
		return call
	}
	answers := call.Receive(m)
	for wait, running := call.Next(); running && !c.finished(call); wait, running = call.Next() {
		answers = slices.Concat(answers, call.Pass(wait))
	}
	s.answers = nil
	for _, m := range answers {
		encoded, err := m.Append(nil)
		if err != nil {
			call.fail("the switch could not send: %v", err)
			break
		}
		s.answers = append(s.answers, encoded)
	}
	return call
}

func (c *stepCache) finished(call *Call) bool {
	return call.Done() || c.leave && call.Record().Answered
}

// swapIDs changes the transaction IDs of an encoded message, if they have four octets, and returns the old ones.
func swapIDs(message []byte, origin, destination uint32) (oldOrigin, oldDestination uint32) {
	const longForm, originTag, destinationTag, size = 0x80, 0x48, 0x49, 4
	if len(message) < 2 {
		return 0, 0
	}
	at := 2
	if message[1] > longForm {
		at += int(message[1] - longForm)
	}
	swap := func(tag byte, id uint32) (old uint32) {
		if len(message) >= at+2+size && message[at] == tag && message[at+1] == size {
			old = binary.BigEndian.Uint32(message[at+2:])
			binary.BigEndian.PutUint32(message[at+2:], id)
			at += 2 + size
		}
		return old
	}
	return swap(originTag, origin), swap(destinationTag, destination)
}
