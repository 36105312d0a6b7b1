package flood

import (
	"bytes"
	"encoding/binary"
	"errors"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	pointCode   = 100
	serviceSCCP = 3
	// placeholder marks where a template's transaction ID lies.
	placeholder = 0x3abcdef1
)

// template is a whole M3UA message that lacks only its transaction ID.
type template struct {
	encoded []byte
	idAt    int
}

func newTemplate(m tcap.Message) (template, error) {
	data, err := m.Append(nil)
	if err != nil {
		return template{}, err
	}
	unit, err := sccp.Message{
		Type: sccp.UDT, Class: sccp.Class1, Data: data,
		Called: sccp.SSNAddress(devcluster.PointCode, sccp.SSNCAP), Calling: sccp.SSNAddress(pointCode, sccp.SSNCAP),
	}.Append(nil)
	if err != nil {
		return template{}, err
	}
	pd := m3ua.ProtocolData{OPC: pointCode, DPC: devcluster.PointCode, SI: serviceSCCP, Data: unit}
	encoded, err := m3ua.Message{Kind: m3ua.DATA, ProtocolData: pd}.Append(nil)
	return template{encoded, bytes.Index(encoded, binary.BigEndian.AppendUint32(nil, placeholder))}, err
}

func (t template) appendTo(out []byte, id uint32) []byte {
	at := len(out) + t.idAt
	out = append(out, t.encoded...)
	binary.BigEndian.PutUint32(out[at:], id)
	return out
}

// messages are all that the SSP sends.
type messages struct {
	begins           []template // by caller
	emergency, abort template
}

func encode(callers []number.Digits) (*messages, error) {
	if len(callers) == 0 {
		return nil, errors.New("a flood needs a caller")
	}
	begin := func(calling, called number.Digits) (template, error) {
		call := sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: calling, Called: called}, placeholder)
		said := call.Begin()
		if len(said) != 1 {
			return template{}, errors.New(call.Record().Failure)
		}
		return newTemplate(said[0])
	}
	m := &messages{}
	for _, caller := range callers {
		t, err := begin(caller, "442079460001")
		if err != nil {
			return nil, err
		}
		m.begins = append(m.begins, t)
	}
	var err error
	if m.emergency, err = begin(callers[0], "112"); err != nil {
		return nil, err
	}
	m.abort, err = newTemplate(tcap.NewPAbort(tcap.IDFromUint32(placeholder), tcap.ResourceLimitation))
	return m, err
}

// connects reports whether an answer lets its call through.
func connects(answer []byte) bool {
	m, err := tcap.Decode(answer)
	if err != nil || m.Type != tcap.End || len(m.Components) != 1 {
		return false
	}
	code, _ := m.Components[0].Code.Local()
	return camel.Opcode(code) == camel.OpContinue
}
