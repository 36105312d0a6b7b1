// Package decode lays signalling messages out as trees of named fields, for people and for scripts. It shows
// whatever can be read of a damaged or unsupported message, and says what could not.
package decode

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"scpnode/internal/tools/capture"
	"scpnode/internal/tools/recent"
	"scpnode/stack/camel"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// Layer is the protocol that a message's first byte belongs to.
type Layer string

// The layers.
const (
	M3UA Layer = "m3ua"
	SCCP Layer = "sccp"
	TCAP Layer = "tcap"
)

// Message is one message, with all its layers.
type Message struct {
	capture.Place // zero unless it is from a capture
	// Layers has a field for each layer, from the lowest.
	Layers []camel.Field
	// Err says what could not be read.
	Err error
	// Transaction is the TCAP message inside, if there is a sound one that SCCP did not return.
	Transaction *Transaction
}

// Transaction is a TCAP message and its place in a dialogue.
type Transaction struct {
	tcap.Message
	// Dialogue counts the dialogues of a capture from 1.
	Dialogue int
	// FromInitiator marks the side that sent the Begin, or without one, the first message.
	FromInitiator bool
	// Variant is zero if the components were not read. Unsupported names a protocol or context that scpnode lacks.
	Variant     camel.Variant
	Unsupported string
}

// decoder holds what one message leaves for the next.
type decoder struct {
	variant     camel.Variant
	dialogues   tracker
	reassembler *sccp.Reassembler
	segments    *recent.Map[segmentKey, capture.Place]
	now         time.Time

	m    Message   // being decoded
	lost []Message // reassemblies given up meanwhile
}

func newDecoder(variant camel.Variant) *decoder {
	return &decoder{
		variant: variant, dialogues: newTracker(),
		reassembler: sccp.NewReassembler(sccp.Limits{Messages: maxReassemblies}),
		segments:    recent.NewMap[segmentKey, capture.Place](maxReassemblies),
	}
}

// One decodes a message by itself. The variant is for a message that names no supported context; if it is zero
// too, the variant is guessed from the fields.
func One(layer Layer, data []byte, variant camel.Variant) Message {
	d := newDecoder(variant)
	switch layer {
	case M3UA:
		d.m.Err = d.m3ua(data)
	case SCCP:
		d.m.Err = d.sccp(0, 0, data)
	case TCAP:
		d.m.Err = d.tcap(route{}, data)
	default:
		d.m.Err = fmt.Errorf("unknown layer %q; use m3ua, sccp or tcap", layer)
	}
	return d.m
}

// LayerOf tells a message's layer from its first byte, in which the three never agree.
func LayerOf(data []byte) (Layer, error) {
	if len(data) == 0 {
		return "", errors.New("the message is empty")
	}
	switch first := data[0]; {
	case first == 1:
		return M3UA, nil
	case first >= byte(sccp.UDT) && first <= byte(sccp.LUDTS):
		return SCCP, nil
	case isTCAP(first):
		return TCAP, nil
	default:
		return "", fmt.Errorf("no M3UA, SCCP or TCAP message starts with %02x", first)
	}
}

// Capture decodes the messages of a pcap or pcapng file as it reads them. The variant is as for One.
func Capture(file io.Reader, variant camel.Variant) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		d, empty := newDecoder(variant), true
		for found := range capture.Read(file) {
			empty = false
			for _, m := range d.captured(found) {
				if !yield(m) {
					return
				}
			}
		}
		d.lost = nil
		if empty {
			d.lost = []Message{{Err: errors.New("the capture holds no M3UA, M2UA or M2PA")}}
		}
		d.giveUp(d.reassembler.Expire(d.now.Add(time.Hour)))
		for _, m := range d.lost {
			if !yield(m) {
				return
			}
		}
	}
}

func (d *decoder) captured(found capture.Message) []Message {
	d.m = Message{Place: found.Place, Err: found.Err}
	d.lost = nil
	if found.Time.After(d.now) { // merged captures go back and forth
		d.now = found.Time
	}
	switch found.Protocol {
	case capture.M3UA:
		d.m.Err = d.m3ua(found.Data)
	case capture.M2UA:
		d.m.Err = d.m2ua(found.Data)
	case capture.M2PA:
		d.m.Err = d.m2pa(found.Data)
	}
	return append(d.lost, d.m)
}

func (d *decoder) add(layer camel.Field) { d.m.Layers = append(d.m.Layers, layer) }

// damaged shows the bytes of a layer that could not be read.
func (d *decoder) damaged(layer string, data []byte, err error) error {
	d.add(node(layer, octets("undecodable", data)))
	return err
}

// Fault returns Err with the frame's number, or nil.
func (m Message) Fault() error {
	if m.Err == nil || m.Frame == 0 {
		return m.Err
	}
	return fmt.Errorf("frame %d: %w", m.Frame, m.Err)
}
