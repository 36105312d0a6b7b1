// Package decode lays signalling messages out as trees of named fields, for people and for scripts. It shows
// whatever can be read of a damaged or unsupported message, and says what could not.
package decode

import (
	"fmt"
	"time"

	"scpnode/internal/recent"
	"scpnode/internal/tools/capture"
	"scpnode/stack/camel"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// Message is one message, with all its layers.
type Message struct {
	capture.Place // zero if the input is one message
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
	Options
	dialogues   tracker
	reassembler *sccp.Reassembler
	segments    recent.Map[segmentKey, capture.Place]
	now         time.Time

	m    Message   // being decoded
	lost []Message // reassemblies given up meanwhile
}

func newDecoder(o Options) *decoder {
	return &decoder{
		Options: o, dialogues: newTracker(),
		reassembler: sccp.NewReassembler(sccp.Limits{Messages: maxReassemblies}),
		segments:    recent.NewMap[segmentKey, capture.Place](maxReassemblies),
	}
}

// One decodes a message by itself. The variant is for a message that names no supported context; if it is zero
// too, the variant is guessed from the fields.
func One(layer Layer, data []byte, variant camel.Variant) Message {
	d := newDecoder(Options{Variant: variant})
	d.m.Err = d.layer(layer, data)
	return d.m
}

// layer decodes a message that needs no link layer removed.
func (d *decoder) layer(layer Layer, data []byte) error {
	switch layer {
	case M3UA:
		return d.m3ua(data)
	case m2ua:
		return d.m2ua(data)
	case m2pa:
		return d.m2pa(data)
	case sua:
		return d.sua(data)
	case mtp3:
		return d.mtp3(data)
	case SCCP:
		return d.sccp(0, 0, data)
	case TCAP:
		return d.tcap(route{}, data)
	case component:
		return d.components(data)
	case argument, result:
		return d.parameter(layer, data)
	default:
		return layer.unknown()
	}
}

// captured decodes a message. It returns it after any reassemblies that were given up meanwhile.
func (d *decoder) captured(found capture.Message) []Message {
	d.m = Message{Place: found.Place, Err: found.Err}
	d.lost = nil
	if found.Time.After(d.now) { // merged captures go back and forth
		d.now = found.Time
	}
	layer := Layer(found.Protocol)
	if found.Protocol == capture.Unlabelled {
		layer, d.m.Err = d.layerOf(found.Data)
	}
	if d.m.Err == nil {
		d.m.Err = d.layer(layer, found.Data)
	}
	return append(d.lost, d.m)
}

// flush gives up the reassemblies that still wait.
func (d *decoder) flush() []Message {
	d.lost = nil
	d.giveUp(d.reassembler.Expire(d.now.Add(time.Hour)))
	return d.lost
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
