package decode

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Q.773 4.2.
const (
	tagUnidirectional   = 0x61
	tagComponentPortion = 0x6c
	tagInvoke           = 0xa1
)

// decodeComponents reads components, with or without the component portion's tag, by putting them in a message.
func decodeComponents(data []byte) (tcap.Message, error) {
	if len(data) == 0 || len(data) > tcap.MaxSize {
		return tcap.Message{}, fmt.Errorf("tcap: components have 1 to %d bytes, and not %d", tcap.MaxSize, len(data))
	}
	if data[0] != tagComponentPortion {
		data = wrap(tagComponentPortion, data)
	}
	return tcap.Decode(wrap(tagUnidirectional, data))
}

func wrap(tag byte, content []byte) []byte {
	const twoLengthOctets = 0x82
	return slices.Concat(binary.BigEndian.AppendUint16([]byte{tag, twoLengthOctets}, uint16(len(content))), content)
}

// components decodes components that came without their message.
func (d *decoder) components(data []byte) error {
	m, err := decodeComponents(data)
	if err == nil && m.BadComponent != nil {
		err = m.BadComponent
	}
	if err != nil {
		d.add(node("tcap", berTree("undecodable", data)))
		return err
	}
	return d.bare(m.Components)
}

// parameter decodes an argument or a result that came without its component.
func (d *decoder) parameter(layer Layer, data []byte) error {
	if d.operation == nil {
		return errors.New("the operation is not named")
	}
	if !layer.fits(data) {
		d.add(node("tcap", berTree("undecodable", data)))
		return fmt.Errorf("the %s is not one whole BER element of at most %d bytes", layer, tcap.MaxSize)
	}
	c := tcap.Component{Kind: tcap.Invoke, Code: tcap.LocalCode(int32(*d.operation)), Parameter: data}
	if layer == result {
		c.Kind = tcap.ReturnResultLast
	}
	if d.Variant == 0 && guess([]tcap.Component{c}).variant == 0 {
		d.add(node("tcap", berTree("undecodable", data)))
		return fmt.Errorf("the bytes are no %s of %v in any variant; --variant shows the cause", layer, *d.operation)
	}
	return d.bare([]tcap.Component{c})
}

// bare shows components where a message has them. Their Transaction is a Begin made up for them, so that it can be replayed.
func (d *decoder) bare(components []tcap.Component) error {
	g := choose("", d.Variant, false, components)
	fields, err := g.components(components)
	d.add(node("tcap",
		when(g.variant != 0, text("variant", g.variant.String())), text("variantFrom", g.source), text("unsupported", g.unsupported),
		elements("components", fields)))
	begin := tcap.Message{Type: tcap.Begin}
	for _, c := range components {
		if !c.InvokeID.Present && c.Kind != tcap.Reject {
			c.InvokeID = tcap.NewInvokeID(1)
		}
		begin.Components = append(begin.Components, c)
	}
	if g.variant != 0 {
		begin.Dialogue = tcap.Request(g.variant.Context(camel.Generic))
	}
	d.dialogues.count++
	d.m.Transaction = &Transaction{begin, d.dialogues.count, true, g.variant, g.unsupported}
	return err
}
