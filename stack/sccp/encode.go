package sccp

import (
	"errors"
	"fmt"
)

// Append appends the encoded message to dst. After an error dst is returned at its old length.
func (m Message) Append(dst []byte) ([]byte, error) {
	b, err := m.append(dst)
	if err != nil {
		return dst, fmt.Errorf("sccp: cannot encode %v: %w", m.Type, err)
	}
	return b, nil
}

func (m *Message) append(dst []byte) ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	w := writer{layout: m.Type.layout(), b: dst, base: len(dst)}
	if m.Type.IsService() {
		w.b = append(w.b, byte(m.Type), byte(m.ReturnCause))
	} else {
		w.b = append(w.b, byte(m.Type), byte(m.Class)|flag(m.ReturnOnError, returnOnErrorBit))
	}
	if m.Type.isExtended() {
		w.b = append(w.b, m.HopCounter)
	}
	w.b = append(w.b, make([]byte, w.pointers*w.width)...)

	if err := w.address(calledPointer, &m.Called); err != nil {
		return nil, fmt.Errorf("called party address: %w", err)
	}
	if err := w.address(callingPointer, &m.Calling); err != nil {
		return nil, fmt.Errorf("calling party address: %w", err)
	}
	w.point(dataPointer)
	w.b = append(appendNumber(w.b, len(m.Data), w.width), m.Data...)
	if !m.Segmented && !m.HasImportance {
		return w.b, nil
	}
	if distance := w.point(optionalPointer); distance >= 1<<(8*w.width) {
		return nil, fmt.Errorf("the optional part lies %d octets from its pointer, which cannot reach so far", distance)
	}
	return m.appendOptional(w.b), nil
}

func (m *Message) appendOptional(dst []byte) []byte {
	if s := m.Segment; m.Segmented {
		dst = append(dst, nameSegmentation, segmentationSize,
			flag(s.First, firstSegmentBit)|flag(s.Class == Class1, segmentClassBit)|s.Remaining)
		dst = appendNumber(dst, int(s.Reference), 3)
	}
	if m.HasImportance {
		dst = append(dst, nameImportance, 1, m.Importance)
	}
	return append(dst, endOfOptional)
}

func (m *Message) check() error {
	switch {
	case !m.Type.isKnown():
		return ErrUnsupportedType
	case m.Type.IsService() && (m.Class != 0 || m.ReturnOnError):
		return errors.New("a service message has no class and no return option")
	case !m.Type.IsService() && m.ReturnCause != 0:
		return errors.New("only a service message has a return cause")
	case m.Class > Class1 || m.Segment.Class > Class1:
		return errors.New("the protocol class is not 0 or 1")
	case !m.Type.isExtended() && (m.HopCounter != 0 || m.Segmented || m.HasImportance):
		return errors.New("this type has no hop counter, segmentation or importance")
	case m.Type.isExtended() && (m.HopCounter < 1 || m.HopCounter > MaxHops):
		return fmt.Errorf("hop counter %d is outside 1..%d", m.HopCounter, MaxHops)
	case !m.HasImportance && m.Importance != 0, !m.Segmented && m.Segment != Segment{}:
		return errors.New("an optional parameter has a value, but is not marked as present")
	case m.Importance > maxImportance:
		return fmt.Errorf("importance %d is over %d", m.Importance, maxImportance)
	case m.Segment.Remaining >= MaxSegments:
		return fmt.Errorf("%d remaining segments are over the limit of %d", m.Segment.Remaining, MaxSegments-1)
	case m.Segment.Reference > MaxReference:
		return fmt.Errorf("segmentation reference %#x is over 24 bits", m.Segment.Reference)
	}
	limit := MaxData
	if m.Type.layout().width == 1 {
		limit = maxShortData
	}
	if err := checkData(m.Data, limit); err != nil {
		return fmt.Errorf("data: %w", err)
	}
	return nil
}

// writer appends the parameters of the message that starts at b[base], and fills in their pointers.
type writer struct {
	layout
	b    []byte
	base int
}

// point makes a pointer lead to the next octet to be appended, and returns the distance. MaxDigits keeps every
// mandatory parameter within reach.
func (w *writer) point(pointer int) int {
	start, origin := w.pointer(pointer)
	distance := len(w.b) - w.base - origin
	appendNumber(w.b[:w.base+start], distance, w.width)
	return distance
}

func (w *writer) address(pointer int, a *Address) error {
	w.point(pointer)
	at := len(w.b)
	b, err := a.append(append(w.b, 0))
	b[at] = byte(len(b) - at - 1)
	w.b = b
	return err
}

func appendNumber(dst []byte, n, width int) []byte {
	for i := range width {
		dst = append(dst, byte(n>>(8*i)))
	}
	return dst
}
