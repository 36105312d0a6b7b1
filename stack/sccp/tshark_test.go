package sccp_test

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// fields holds values under tshark's names, in tshark's notation.
type fields map[string][]string

func (f fields) hex(name string, v uint8)      { f[name] = []string{fmt.Sprintf("0x%02x", v)} }
func (f fields) decimal(name string, v uint32) { f[name] = []string{strconv.Itoa(int(v))} }

func bit(on bool) uint8 {
	if on {
		return 1
	}
	return 0
}

func fieldsOf(t *testing.T, m sccp.Message) fields {
	f := fields{}
	f.hex("sccp.message_type", uint8(m.Type))
	if m.Type.IsService() {
		f.hex("sccp.return_cause", uint8(m.ReturnCause))
	} else {
		f.hex("sccp.class", uint8(m.Class))
		f.hex("sccp.handling", 8*bit(m.ReturnOnError))
	}
	if m.Type != sccp.UDT && m.Type != sccp.UDTS {
		f.hex("sccp.hops", m.HopCounter)
	}
	if m.HasImportance {
		f.hex("sccp.importance", m.Importance)
	}
	if m.Segmented {
		f.hex("sccp.segmentation.first", bit(m.Segment.First))
		f.hex("sccp.segmentation.class", uint8(m.Segment.Class))
		f.hex("sccp.segmentation.remaining", m.Segment.Remaining)
		f["sccp.segmentation.slr"] = []string{fmt.Sprintf("0x%06x", m.Segment.Reference)}
	}
	f.address("sccp.called.", m.Called)
	f.address("sccp.calling.", m.Calling)
	if m.Called.SSN == sccp.SSNManagement {
		mg, err := sccp.DecodeManagement(m.Data)
		if err != nil {
			t.Fatal(err)
		}
		f.hex("sccpmg.message_type", uint8(mg.Type))
		f.decimal("sccpmg.ssn", uint32(mg.SSN))
		f.decimal("sccpmg.pc", uint32(mg.PC))
		f.decimal("sccpmg.smi", uint32(mg.Multiplicity))
		if mg.Type == sccp.SSC {
			f.decimal("sccpmg.congestion", uint32(mg.Congestion))
		}
	}
	return f
}

func (f fields) address(party string, a sccp.Address) {
	g := a.Title
	f.hex(party+"ri", bit(a.RouteOnSSN))
	f.hex(party+"pci", bit(a.HasPC))
	f.hex(party+"ssni", bit(a.HasSSN))
	f.hex(party+"gti", uint8(g.Indicator))
	if a.HasPC {
		f.decimal(party+"pc", uint32(a.PC))
	}
	if a.HasSSN {
		f.decimal(party+"ssn", uint32(a.SSN))
	}
	odd := bit(len(g.Digits)%2 == 1)
	if g.Indicator == sccp.TitleNature {
		f.hex(party+"oe", odd)
	}
	if g.Indicator == sccp.TitleNature || g.Indicator == sccp.TitleFull {
		f.hex(party+"nai", uint8(g.Nature))
	}
	if g.Indicator >= sccp.TitleType {
		f.hex(party+"tt", g.TranslationType)
	}
	if g.Indicator >= sccp.TitlePlan {
		f.hex(party+"np", uint8(g.Plan))
		f.hex(party+"es", 2-odd)
	}
	digits := []byte(g.Digits)
	if g.Scheme != sccp.BCD {
		f.hex(party+"es", uint8(g.Scheme-sccp.OpaqueScheme(0)))
		for pair := range slices.Chunk(digits, 2) {
			slices.Reverse(pair)
		}
		digits = digits[:len(digits)-1] // tshark reads every other scheme as odd BCD
	}
	if g.Indicator != sccp.NoTitle {
		f[party+"digits"] = []string{strings.NewReplacer("b", "11", "c", "12", "f", "ST").Replace(string(digits))}
	}
}

func frame(t *testing.T, m sccp.Message) testkit.Frame {
	data := m3ua.ProtocolData{OPC: 1, DPC: 2, SI: 3, Data: encode(t, m)}
	return testkit.Frame{FromSCP: true, M3UA: encode(t, m3ua.Message{Kind: m3ua.DATA, ProtocolData: data})}
}

func TestTsharkReadsWhatWeSend(t *testing.T) {
	var sent []sccp.Message
	for _, c := range messages {
		sent = append(sent, c.message)
		if back, ok := c.message.Return(sccp.SubsystemCongestion); ok {
			sent = append(sent, back)
		}
	}
	for _, c := range addresses {
		sent = append(sent, sccp.Message{Type: sccp.UDT, Called: near, Calling: c.address, Data: abc})
		sent = append(sent, sccp.Message{Type: sccp.LUDT, HopCounter: 1, Called: c.address, Calling: near, Data: abc})
	}
	for _, c := range managements {
		scmg := sccp.SSNAddress(2, sccp.SSNManagement)
		sent = append(sent, sccp.Message{Type: sccp.UDT, Called: scmg, Calling: scmg, Data: encode(t, c.message)})
	}
	sent, err := sccp.Unitdata{Called: near, Calling: far, Data: counting(3900)}.Split(sent, 0xabcdef)
	if err != nil {
		t.Fatal(err)
	}

	var frames []testkit.Frame
	for _, m := range sent {
		frames = append(frames, frame(t, m))
	}
	found := testkit.Tshark(t, frames, "--disable-protocol", "tcap")
	for i, m := range sent {
		want := fieldsOf(t, m)
		want.hex("sccp.called.reserved", bit(m.Called.National))
		want.hex("sccp.calling.reserved", bit(m.Calling.National))
		for name, values := range want {
			if !slices.Equal(found[i][name], values) {
				t.Errorf("frame %d (%v to %v): %s is %v, want %v", i+1, m.Type, m.Called, name, found[i][name], values)
			}
		}
		if faults := found[i].Faults(); !slices.Equal(faults, expectedFaults(m)) {
			t.Errorf("frame %d (%v from %v to %v): %q", i+1, m.Type, m.Calling, m.Called, faults)
		}
	}
	if got, want := found[len(found)-1]["data.data"], fmt.Sprintf("%x", counting(3900)); !slices.Equal(got, []string{want}) {
		t.Errorf("tshark reassembled the 16 segments as %v", got)
	}
}

func expectedFaults(m sccp.Message) []string {
	switch {
	case m.Called.RouteOnSSN && !m.Called.HasSSN, m.Calling.RouteOnSSN && !m.Calling.HasSSN:
		return []string{"Message is routed on SSN, but SSN is not present"}
	case m.Called.SSN == sccp.SSNManagement && sccp.ManagementType(m.Data[0]) == sccp.SSC:
		return []string{"Unknown message"} // said after it has read every field of the SSC
	}
	return nil
}

// corpusMessages returns the SCCP message of every vector that has one, by the vector's ID.
func corpusMessages(t *testing.T, vectors []testkit.Vector) map[string][]byte {
	wires := map[string][]byte{}
	for _, v := range vectors {
		switch {
		case v.Layer == "sccp":
			wires[v.ID] = v.Bytes
		case v.Tshark["sccp.message_type"] != nil:
			m, err := m3ua.Decode(v.Bytes)
			if err != nil {
				t.Fatalf("%s: %v", v.ID, err)
			}
			wires[v.ID] = m.ProtocolData.Data
		}
	}
	return wires
}

// sccpFields returns the values that tshark found.
func sccpFields(v testkit.Vector) fields {
	f := fields{}
	for name, values := range v.Tshark {
		if strings.HasPrefix(name, "sccp") && name != "sccp.ssn.is_zero" { // a warning, not a value
			f[name] = values
		}
	}
	return f
}

func TestCorpus(t *testing.T) {
	vectors := testkit.Corpus(t)
	wires := corpusMessages(t, vectors)
	counts := map[string]int{}
	for _, v := range vectors {
		wire, ok := wires[v.ID]
		if !ok {
			continue
		}
		t.Run(v.ID, func(t *testing.T) {
			if v.Tshark["sccp.unknown_message"] != nil { // filler in an M3UA test, which tshark refuses too
				_, err := sccp.Decode(wire)
				wantError(t, err, sccp.ErrUnsupportedType.Error())
				counts["not SCCP"]++
				return
			}
			m := decode(t, wire)
			got := fieldsOf(t, m)
			if n := len(v.Segments); n > 0 && v.Segments[n-1] == v.ID {
				got.decimal("sccp.msg.reassembled.length", uint32(len(reassemble(t, wires, v.Segments).Data)))
				counts["reassembled"]++
			}
			if v.Incomplete && m.Segmented { // tshark failed in the payload, and never came to the optional part
				maps.DeleteFunc(got, func(name string, _ []string) bool { return strings.HasPrefix(name, "sccp.segmentation.") })
				counts["segmentation unjudged"]++
			}
			if diff := cmp.Diff(sccpFields(v), got); diff != "" {
				t.Errorf("-tshark +ours:\n%s", diff)
			}
			again := encode(t, m)
			if diff := cmp.Diff(m, decode(t, again)); diff != "" {
				t.Errorf("encoded again:\n%s", diff)
			}
			counts["decoded"]++
			counts["same bytes"] += int(bit(slices.Equal(again, wire)))
			counts["management"] += len(got["sccpmg.message_type"])
		})
	}
	// Of the six whose bytes change, three have a filler that is not zero, two have octets after their end, and one
	// has its parameters in another order.
	want := map[string]int{"decoded": 109, "not SCCP": 2, "reassembled": 4, "management": 8, "segmentation unjudged": 2, "same bytes": 103}
	if diff := cmp.Diff(want, counts); diff != "" {
		t.Error(diff)
	}
}

// reassemble adds the segments last first.
func reassemble(t *testing.T, wires map[string][]byte, ids []string) (whole sccp.Message) {
	r := sccp.NewReassembler(sccp.Limits{})
	for _, id := range slices.Backward(ids) {
		whole, _, _ = r.Add(epoch, 1, decode(t, wires[id]))
	}
	return whole
}
