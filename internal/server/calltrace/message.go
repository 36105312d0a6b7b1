package calltrace

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/tools/decode"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// keyed matches the collected digits in a ladder's line. The log has zeros there, which a reader would take for
// what the caller pressed.
var keyed = regexp.MustCompile(`result\(0+\)`)

func describe(s *cluster.Signal, v camel.Variant) (m *Message, text string) {
	m = &Message{Type: "TCAP", Hex: hex.EncodeToString(s.TCAP), Fields: append([]camel.Field{route(s)}, decode.One(decode.TCAP, s.TCAP, v).Layers...)}
	decoded, err := tcap.Decode(s.TCAP)
	if err != nil {
		return m, "(the log has only part of it)"
	}
	var parts []string
	m.Type, parts = ladder.Parts(v, decoded)
	_, m.Masked = dialogue.Masked(decoded)
	return m, keyed.ReplaceAllStringFunc(strings.Join(parts, " "), func(zeros string) string { return strings.ReplaceAll(zeros, "0", "•") })
}

// route lays out what the log keeps of the layers below TCAP.
func route(s *cluster.Signal) camel.Field {
	from, to := ends(s)
	number := func(name string, value uint32) camel.Field { return camel.Field{Name: name, Value: fmt.Sprint(value)} }
	return camel.Field{Name: "route", Fields: []camel.Field{
		number("opc", uint32(from.PointCode)), number("dpc", uint32(to.PointCode)), number("ni", uint32(s.NetworkIndicator)), number("sls", uint32(s.SLS)),
		decode.Address("calledPartyAddress", to.Address), decode.Address("callingPartyAddress", from.Address),
	}}
}

func ends(s *cluster.Signal) (from, to cluster.Endpoint) {
	if s.FromSCP {
		return s.Own, s.Peer
	}
	return s.Peer, s.Own
}

// parties tells a call's own dialogue from those of its SRFs, by their transaction IDs.
type parties struct {
	dialogue uint32
	theirs   tcap.ID
}

// of must be given the call's messages in order.
func (p *parties) of(s *cluster.Signal) Peer {
	h, _ := tcap.Peek(s.TCAP) // it gives what it can
	ours, theirs := h.DTID, h.OTID
	if s.FromSCP || s.Returned {
		ours, theirs = theirs, ours
	}
	if p.theirs.IsZero() {
		p.theirs = theirs
		return Switch
	}
	if id, named := ours.Uint32(); named && id == p.dialogue || !named && theirs == p.theirs && h.Type != tcap.Begin {
		return Switch
	}
	return Resource
}
