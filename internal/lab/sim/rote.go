package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// maxLessons bounds the ways that a rote learns a call to go. Any other is played afresh each time.
const maxLessons = 1024

// Rote is one script for many callers, which a switch places for a fraction of what Place costs. A Call plays
// each way that the dialogue goes once. Later calls compare the SCP's bytes with those, and repeat its messages.
// Its calls never wait.
type Rote struct {
	script  Script
	callers []number.Digits
	begins  [][]byte
}

// NewRote takes a script that needs no outside resource.
func NewRote(script Script, callers []number.Digits) (*Rote, error) {
	r := &Rote{script: script, callers: callers}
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

// Script returns that of the nth call. The callers take turns.
func (r *Rote) Script(n int) Script {
	script := r.script
	script.Calling = r.callers[n%len(r.callers)]
	return script
}

// lesson is where a call stands after some replies. Its messages have zeros for their transaction IDs.
type lesson struct {
	after *lesson
	reply []byte
	say   [][]byte
	// record is the call's, so far.
	record Record
	over   bool
	next   []*lesson
}

// course is what one run has learnt.
type course struct {
	*Rote
	leave   bool
	first   lesson
	lessons int
}

// follow returns where a reply leads.
func (c *course) follow(from *lesson, reply []byte) *lesson {
	for _, l := range from.next {
		if bytes.Equal(l.reply, reply) {
			return l
		}
	}
	l := &lesson{after: from, reply: bytes.Clone(reply)}
	call := c.replay(l)
	l.record, l.over = call.Record(), c.finished(call)
	if c.lessons < maxLessons {
		from.next, c.lessons = append(from.next, l), c.lessons+1
	}
	return l
}

// replay takes a new call as far as a lesson, and notes there what it says last.
func (c *course) replay(l *lesson) *Call {
	if l.after == nil {
		call := NewCall(c.Script(0), 0)
		call.Begin()
		return call
	}
	call := c.replay(l.after)
	m, err := tcap.Decode(l.reply)
	if err != nil {
		call.lose("the SCP's message is damaged: %v", err)
		return call
	}
	said := call.Receive(m)
	for wait, running := call.Next(); running && !c.finished(call); wait, running = call.Next() {
		said = slices.Concat(said, call.Pass(wait))
	}
	l.say = nil
	for _, m := range said {
		encoded, err := m.Append(nil)
		if err != nil {
			call.lose("the switch could not send: %v", err)
			break
		}
		l.say = append(l.say, encoded)
	}
	return call
}

func (c *course) finished(call *Call) bool { return call.Done() || c.leave && call.Record().Answered }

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
