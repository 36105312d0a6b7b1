package sccp

import (
	"fmt"
	"slices"
)

const (
	// narrowband is the longest message that an MTP3 link carries: 272 octets, less the routing label.
	narrowband = 272 - 4

	// The octets of a message that are neither data nor the contents of its addresses.
	udtOverhead     = 2 + 3 + 3                            // fixed part, pointers, lengths
	segmentOverhead = 3 + 4 + 3 + 2 + segmentationSize + 1 // the same, the segmentation parameter and the end
)

// Unitdata is a request to send data: the N-UNITDATA primitive of Q.711.
type Unitdata struct {
	Called, Calling Address
	Class           Class
	ReturnOnError   bool
	Data            []byte
}

// Split appends to dst the messages that carry u over any MTP3 link: one UDT if that fits, else up to MaxSegments
// XUDT segments (Q.714 4.1.1.1). They share u's data, and must be sent in order on one signalling link selection.
// The low 24 bits of reference tell them from the segments of other recent messages from the same calling address.
func (u Unitdata) Split(dst []Message, reference uint32) ([]Message, error) {
	room := segmentRoom(&u.Called, &u.Calling)
	if err := u.check(room); err != nil {
		return dst, fmt.Errorf("sccp: cannot send: %w", err)
	}
	m := Message{Type: UDT, Class: u.Class, ReturnOnError: u.ReturnOnError, Called: u.Called, Calling: u.Calling, Data: u.Data}
	if len(u.Data) <= min(room+segmentOverhead-udtOverhead, maxShortData) {
		return append(dst, m), nil
	}

	// Segments are of one size, since the receiver sizes its buffer from the first.
	count := ceilDiv(len(u.Data), room)
	m.Type, m.Class, m.HopCounter, m.Segmented = XUDT, Class1, MaxHops, true
	m.Segment = Segment{First: true, Class: u.Class, Remaining: uint8(count - 1), Reference: reference & MaxReference}
	for m.Data = range slices.Chunk(u.Data, ceilDiv(len(u.Data), count)) {
		dst = append(dst, m)
		m.Segment.First, m.ReturnOnError = false, false // so that a failure is reported once
		m.Segment.Remaining--
	}
	return dst, nil
}

func (u *Unitdata) check(room int) error {
	if err := u.Called.check(); err != nil {
		return fmt.Errorf("called party address: %w", err)
	}
	if err := u.Calling.check(); err != nil {
		return fmt.Errorf("calling party address: %w", err)
	}
	if u.Class > Class1 {
		return fmt.Errorf("protocol class %d is not connectionless", u.Class)
	}
	if err := checkData(u.Data, min(MaxSegments*room, MaxData)); err != nil {
		return fmt.Errorf("data: %w", err)
	}
	return nil
}

// segmentRoom returns how much data fits in one segment.
func segmentRoom(called, calling *Address) int {
	return narrowband - segmentOverhead - called.size() - calling.size()
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
