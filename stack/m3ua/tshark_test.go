package m3ua_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
	. "scpnode/stack/m3ua" //nolint:revive // the tables read as the standard does
)

// fields holds values under tshark's names, less the "m3ua." before them.
type fields map[string][]string

func (f fields) add(name string, value uint32) { f[name] = append(f[name], fmt.Sprint(value)) }

func addOptional[T ~uint8 | ~uint32](f fields, name string, o Optional[T]) {
	if o.Present {
		f.add(name, uint32(o.Value))
	}
}

func fieldsOf(m Message) fields {
	f := fields{}
	f.add("message_class", uint32(m.Kind>>8))
	f.add("message_type", uint32(m.Kind&0xff))
	addOptional(f, "network_appearance", m.NetworkAppearance)
	addOptional(f, "correlation_identifier", m.CorrelationID)
	addOptional(f, "concerned_dpc", m.Concerned)
	addOptional(f, "congestion_level", m.Congestion)
	addOptional(f, "asp_identifier", m.ASPIdentifier)
	addOptional(f, "traffic_mode_type", m.TrafficMode)
	addOptional(f, "error_code", m.ErrorCode)
	for context := range m.RoutingContexts.All() {
		f.add("routing_context", uint32(context))
	}
	for affected := range m.Affected.All() {
		f.add("affected_point_code_mask", uint32(affected.Mask()))
		f.add("affected_point_code_pc", uint32(affected.PointCode()))
	}
	if pd := m.ProtocolData; m.Kind == DATA {
		for name, value := range map[string]uint32{
			"opc": uint32(pd.OPC), "dpc": uint32(pd.DPC), "si": uint32(pd.SI), "ni": uint32(pd.NI), "mp": uint32(pd.MP), "sls": uint32(pd.SLS),
		} {
			f.add("protocol_data_"+name, value)
		}
	}
	if m.Status.Present {
		f.add("status_type", uint32(m.Status.Value>>16))
		f.add("status_info", uint32(m.Status.Value&0xffff))
	}
	if m.UserCause.Present {
		f.add("unavailability_cause", uint32(m.UserCause.Value.Cause()))
		f.add("user_identity", uint32(m.UserCause.Value.User()))
	}
	for name, text := range map[string]string{
		"info_string":            string(m.Info),
		"heartbeat_data":         hex.EncodeToString(m.HeartbeatData),
		"diagnostic_information": hex.EncodeToString(m.Diagnostic),
	} {
		if text != "" {
			f[name] = []string{text}
		}
	}
	for _, p := range slices.Concat(m.Groups...) {
		f.addGrouped(p)
	}
	return f
}

func (f fields) addGrouped(p Parameter) {
	name := map[uint16]string{
		0x0006: "routing_context", 0x000b: "traffic_mode_type", 0x0200: "network_appearance", 0x020a: "local_rk_identifier",
		0x020b: "dpc", 0x020c: "si", 0x020e: "opc_list", 0x0212: "registration_status", 0x0213: "deregistration_status",
	}[p.Tag]
	if name == "si" {
		for _, si := range p.Value {
			f.add(name, uint32(si))
		}
		return
	}
	for word := range slices.Chunk(p.Value, 4) {
		if value := binary.BigEndian.Uint32(word); name == "dpc" || name == "opc_list" {
			f.add(name+"_mask", value>>24)
			f.add(name+"_pc", value&0xffffff)
		} else {
			f.add(name, value)
		}
	}
}

// meaning keeps the M3UA fields of a dissection that are not mere structure.
func meaning(dissection map[string][]string) fields {
	f := fields{}
	for name, values := range dissection {
		if name, ok := strings.CutPrefix(name, "m3ua."); ok {
			f[name] = values
		}
	}
	maps.DeleteFunc(f, func(name string, _ []string) bool {
		return name == "version" || name == "message_length" || strings.HasSuffix(name, "reserved") || strings.HasPrefix(name, "parameter_")
	})
	return f
}

// compareWithTshark has tshark read the messages, and compares what it finds with what we meant.
func compareWithTshark(t *testing.T, messages []Message, wires [][]byte) {
	t.Helper()
	frames := make([]testkit.Frame, len(wires))
	for i, wire := range wires {
		frames[i].M3UA = wire
	}
	for i, d := range testkit.Tshark(t, frames) {
		what := fmt.Sprintf("message %d, %v", i, messages[i].Kind)
		same(t, what, meaning(d), fieldsOf(messages[i]))
		same(t, what+": complaints", d.Faults(), nil)
	}
}

func TestTsharkAgreesWithEveryExample(t *testing.T) {
	var messages []Message
	var wires [][]byte
	for _, e := range examples {
		messages, wires = append(messages, e.message), append(wires, encode(t, e.message))
	}
	compareWithTshark(t, messages, wires)
}

func TestTsharkReadsADoubleExchange(t *testing.T) {
	wires := testDoubleExchange(t, TCP)
	var messages []Message
	for _, wire := range wires {
		messages = append(messages, decode(t, wire))
	}
	compareWithTshark(t, messages, wires)
}

func TestCorpus(t *testing.T) {
	// These are bare headers. They lack a parameter that the standard makes mandatory, which tshark does not check.
	incomplete := []string{"gom3ua-error-l43", "gom3ua-notify-l157", "gom3ua-scon-l48"}
	var agreed, identical, refused int
	for _, v := range testkit.Corpus(t) {
		if v.Layer != "m3ua" {
			continue
		}
		m, err := Decode(v.Bytes)
		if slices.Contains(incomplete, v.ID) {
			same(t, v.ID, codeOf(err), MissingParameter)
			refused++
			continue
		}
		if err != nil {
			t.Errorf("%s: %v", v.ID, err)
			continue
		}
		same(t, v.ID, fieldsOf(m), meaning(v.Tshark))
		again := encode(t, m)
		same(t, v.ID+" after encoding", decode(t, again), m)
		agreed++
		if slices.Equal(again, v.Bytes) {
			identical++
		}
	}
	// The few that do not come back byte for byte have their parameters in another order than the standard's figures.
	same(t, "agreed, identical, refused", []int{agreed, identical, refused}, []int{101, 99, 3})
}
