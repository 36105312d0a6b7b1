package sccp

import (
	"errors"
	"fmt"
)

// ErrUnsupportedType is wrapped by the error for a message that is connection-oriented or of no known type.
var ErrUnsupportedType = errors.New("not a connectionless message type")

// Decode reads a message. Its Data aliases b. A message that fails has a syntax error, and is to be discarded
// without an answer (Q.714 3.8.3.3, 4.3).
func Decode(b []byte) (Message, error) {
	if len(b) == 0 {
		return Message{}, errors.New("sccp: the message is empty")
	}
	m := Message{Type: Type(b[0])}
	if !m.Type.isKnown() {
		return Message{}, fmt.Errorf("sccp: 0x%02x is %w", b[0], ErrUnsupportedType)
	}
	if err := m.decode(b); err != nil {
		return Message{}, fmt.Errorf("sccp: %v: %w", m.Type, err)
	}
	return m, nil
}

func (m *Message) decode(b []byte) (err error) {
	l := m.Type.layout()
	if len(b) < l.size() {
		return fmt.Errorf("%d octets are too few for the fixed part and the pointers", len(b))
	}
	if m.Type.IsService() {
		m.ReturnCause = ReturnCause(b[1])
	} else {
		m.Class = Class(b[1] & nibble)
		m.ReturnOnError = b[1]&returnOnErrorBit != 0
		if m.Class > Class1 {
			return fmt.Errorf("protocol class %d is not connectionless", m.Class)
		}
	}
	if err := l.address(b, calledPointer, &m.Called); err != nil {
		return fmt.Errorf("called party address: %w", err)
	}
	if err := l.address(b, callingPointer, &m.Calling); err != nil {
		return fmt.Errorf("calling party address: %w", err)
	}
	if m.Data, err = l.parameter(b, dataPointer, l.width); err == nil {
		err = checkData(m.Data, MaxData)
	}
	if err != nil {
		return fmt.Errorf("data: %w", err)
	}
	if !m.Type.isExtended() {
		return nil
	}
	m.HopCounter = b[2]
	if err := m.decodeOptional(b, l); err != nil {
		return fmt.Errorf("optional part: %w", err)
	}
	return nil
}

func (m *Message) decodeOptional(message []byte, l layout) error {
	if start, _ := l.pointer(optionalPointer); number(message[start:], l.width) == 0 {
		return nil
	}
	b, err := l.follow(message, optionalPointer)
	if err != nil {
		return err
	}
	for b[0] != endOfOptional {
		// The end of optional parameters must follow too, or a lost segmentation parameter would go unseen.
		if len(b) < 2 || len(b) <= 2+int(b[1]) {
			return fmt.Errorf("the message ends in or just after parameter 0x%02x", b[0])
		}
		name, value := b[0], b[2:2+int(b[1])]
		switch {
		case name == nameSegmentation && len(value) == segmentationSize:
			m.Segmented, m.Segment = true, Segment{
				First:     value[0]&firstSegmentBit != 0,
				Class:     Class(flag(value[0]&segmentClassBit != 0, byte(Class1))),
				Remaining: value[0] & nibble,
				Reference: uint32(number(value[1:], 3)),
			}
		case name == nameImportance && len(value) == 1:
			m.HasImportance, m.Importance = true, value[0]&maxImportance
		case name == nameSegmentation || name == nameImportance:
			return fmt.Errorf("parameter 0x%02x has the wrong length, %d", name, len(value))
		}
		b = b[2+len(value):]
	}
	return nil
}

func (l layout) address(message []byte, pointer int, a *Address) error {
	b, err := l.parameter(message, pointer, 1)
	if err != nil {
		return err
	}
	return a.parse(b)
}

// parameter returns the contents of a mandatory variable parameter whose length takes width octets.
func (l layout) parameter(message []byte, pointer, width int) ([]byte, error) {
	b, err := l.follow(message, pointer)
	if err != nil {
		return nil, err
	}
	if len(b) < width || len(b) < width+number(b, width) {
		return nil, fmt.Errorf("the parameter at offset %d runs past the end of the message", len(message)-len(b))
	}
	end := width + number(b, width)
	return b[width:end:end], nil
}

// follow returns the message from where a pointer leads, which is never empty. Parameters may lie in any order
// (Q.713 1.4).
func (l layout) follow(message []byte, pointer int) ([]byte, error) {
	start, origin := l.pointer(pointer)
	target := origin + number(message[start:], l.width)
	if target < l.size() || target >= len(message) {
		return nil, fmt.Errorf("the pointer leads to offset %d, outside the parameters of a message of %d octets", target, len(message))
	}
	return message[target:], nil
}

// number reads width octets, low one first.
func number(b []byte, width int) int {
	n := 0
	for i, octet := range b[:width] {
		n |= int(octet) << (8 * i)
	}
	return n
}

func checkData(data []byte, limit int) error {
	if len(data) == 0 || len(data) > limit {
		return fmt.Errorf("it has %d octets, not 1 to %d", len(data), limit)
	}
	return nil
}
