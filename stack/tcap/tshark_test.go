package tcap_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/internal/ber"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// fields holds values under tshark's names, in tshark's notation.
type fields map[string][]string

func (f fields) add(name, format string, v any) { f[name] = append(f[name], fmt.Sprintf(format, v)) }

// envelopeFields returns the fields of the transaction portion and the dialogue portion.
func envelopeFields(m tcap.Message) fields {
	f := fields{}
	if !m.OTID.IsZero() {
		f.add("tcap.otid", "%v", m.OTID)
	}
	if !m.DTID.IsZero() {
		f.add("tcap.dtid", "%v", m.DTID)
	}
	if m.PAbort {
		f.add("tcap.reason", "%d", 10)
		f.add("tcap.p_abortCause", "%d", m.Cause)
	}
	d := m.Dialogue
	if d == nil {
		return f
	}
	if m.Type == tcap.Abort {
		f.add("tcap.reason", "%d", 11)
	}
	if d.Context != "" {
		f.add("tcap.application_context_name", "%v", d.Context)
		if !d.OmitVersion {
			f.add("tcap.protocol_version", "%x", 0x80)
			apdu := strings.Replace(d.Kind.String(), "AUDT", "AARQ", 1) // tshark goes by the tag, which they share
			f.add("tcap."+apdu+".protocol.version.version1", "%d", 1)
		}
	}
	if d.Kind == tcap.AARE {
		f.add("tcap.result", "%d", d.Result)
		f.add("tcap.result_source_diagnostic", "%d", d.Diagnostic.Source()+1)
		f.add("tcap."+strings.ReplaceAll(d.Diagnostic.Source().String(), "-", "_"), "%d", uint8(d.Diagnostic))
	}
	if d.Kind == tcap.ABRT {
		f.add("tcap.abort_source", "%d", d.Source)
	}
	if d.UserInfo != nil && d.Kind != tcap.UserData {
		count := 0
		for r := ber.NewReader(d.UserInfo); r.More(); count++ {
			if _, err := r.Next(); err != nil {
				break
			}
		}
		f.add("tcap.user_information", "%d", count)
	}
	return f
}

// componentFields returns what tshark's TCAP dissector shows when no other dissector takes the components.
func componentFields(components []tcap.Component) fields {
	f := fields{}
	for _, c := range components {
		f.add("tcap.Component", "%d", c.Kind)
		if c.Kind == tcap.Reject {
			f.add("tcap.problem", "%d", c.Problem.Family()-1)
			f.add("tcap."+c.Problem.Family().String()+"Problem", "%d", uint8(c.Problem))
			if c.InvokeID.Present {
				f.add("tcap.invokeIDRej", "%d", 0)
				f.add("tcap.derivable", "%v", c.InvokeID)
			} else {
				f.add("tcap.invokeIDRej", "%d", 1)
			}
			continue
		}
		f.add("tcap.invokeID", "%v", c.InvokeID)
		if c.LinkedID.Present {
			f.add("tcap.linkedID", "%v", c.LinkedID)
		}
		if c.Kind == tcap.ReturnError {
			continue // it expects the error codes of ANSI, and shows nothing of ITU's
		}
		if v, ok := c.Code.Local(); ok {
			f.add("tcap.opCode", "%d", 0)
			f.add("tcap.localValue", "%d", v)
		}
		if v, ok := c.Code.Global(); ok {
			f.add("tcap.opCode", "%d", 1)
			f.add("tcap.globalValue", "%v", v)
		}
	}
	return f
}

func frame(t *testing.T, m tcap.Message) testkit.Frame {
	const ssn = sccp.SSNCAP
	ludt := sccp.Message{Type: sccp.LUDT, HopCounter: 1, Called: sccp.SSNAddress(2, ssn), Calling: sccp.SSNAddress(1, ssn), Data: encode(t, m)}
	data := m3ua.ProtocolData{OPC: 1, DPC: 2, SI: 3, Data: encode(t, ludt)}
	return testkit.Frame{FromSCP: true, M3UA: encode(t, m3ua.Message{Kind: m3ua.DATA, ProtocolData: data})}
}

func TestTsharkReadsWhatWeSend(t *testing.T) {
	var frames []testkit.Frame
	for _, c := range messages {
		frames = append(frames, frame(t, c.message))
	}
	for i, found := range testkit.Tshark(t, frames, "--disable-protocol", "camel") {
		m := messages[i].message
		t.Run(messages[i].name, func(t *testing.T) {
			want := envelopeFields(m)
			maps.Copy(want, componentFields(m.Components))
			for name, values := range want {
				if !slices.Equal(found[name], values) {
					t.Errorf("%s is %v, want %v", name, found[name], values)
				}
			}
			if found["tcap."+strings.ToLower(m.Type.String())+"_element"] == nil {
				t.Errorf("not read as a %v", m.Type)
			}
			for _, fault := range found.Faults() {
				// It does not know our example syntax. And this dissector misreads a parameter that follows a
				// global code, which the next test therefore gives to another.
				unknownSyntax := strings.Contains(fault, "Dissector for OID not implemented")
				if !unknownSyntax && !slices.ContainsFunc(m.Components, hasGlobalCodeAndParameter) {
					t.Error(fault)
				}
			}
		})
	}
}

func hasGlobalCodeAndParameter(c tcap.Component) bool {
	_, global := c.Code.Global()
	return global && c.Parameter != nil
}

// The CAP dissector judges the forms that the TCAP one cannot read.
func TestTsharkReadsErrorCodesAndGlobalCodes(t *testing.T) {
	m := end(tcap.NewError(1, 6, nil), tcap.NewError(2, 11, nil),
		tcap.Component{Kind: tcap.ReturnError, InvokeID: tcap.NewInvokeID(3), Code: tcap.GlobalCode(context)},
		tcap.Component{Kind: tcap.Invoke, InvokeID: tcap.NewInvokeID(4), Code: tcap.GlobalCode(context), Parameter: argument})
	found := testkit.Tshark(t, []testkit.Frame{frame(t, m)})[0]
	got := fmt.Sprint(found["camel.present"], found["camel.error_code_local"], found["camel.global"], found.Faults())
	if want := "[1 2 3 4] [6 11] [2.999.1 2.999.1] []"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// payload returns the TCAP message in a vector, or in the segments that it ends.
func payload(t *testing.T, v testkit.Vector, byID map[string]testkit.Vector) []byte {
	if v.Layer == "tcap" {
		return v.Bytes
	}
	ids := v.Segments
	if ids == nil {
		ids = []string{v.ID}
	}
	var whole sccp.Message
	r := sccp.NewReassembler(sccp.Limits{})
	for _, id := range ids {
		wire := byID[id].Bytes
		if v.Layer == "m3ua" {
			m, err := m3ua.Decode(wire)
			if err != nil {
				t.Fatal(err)
			}
			wire = m.ProtocolData.Data
		}
		m, err := sccp.Decode(wire)
		if err != nil {
			t.Fatal(err)
		}
		whole, _, _ = r.Add(time.Time{}, 1, m)
	}
	return whole.Data
}

// tcapFields returns the values that tshark found, without its account of the BER inside parameters.
func tcapFields(v testkit.Vector) fields {
	f := fields{}
	for name, values := range v.Tshark {
		if strings.HasPrefix(name, "tcap.") && name != "tcap.msgtype" && name != "tcap.constructor_eoc" {
			f[name] = values
		}
	}
	return f
}

// refused lists the vectors, both made up by their authors, whose dialogue portion Q.774 answers with an abort.
var refused = map[string]string{
	"jss7-tcapabnormal-l536": "version 1 is not among those offered",
	"mts-tcap-f3420":         "Continue: AARQ does not belong",
}

func TestCorpus(t *testing.T) {
	vectors, byID := testkit.Corpus(t), map[string]testkit.Vector{}
	for _, v := range vectors {
		byID[v.ID] = v
	}
	counts := map[string]int{}
	for _, v := range vectors {
		if v.Layer != "tcap" && len(tcapFields(v)) == 0 {
			continue
		}
		t.Run(v.ID, func(t *testing.T) {
			m, err := tcap.Decode(payload(t, v, byID))
			if reason, ok := refused[v.ID]; ok {
				wantError(t, err, reason)
				if e, ok := errors.AsType[*tcap.DialogueError](err); !ok || e.OTID.String() != v.Tshark["tcap.otid"][0] {
					t.Errorf("got %#v", err)
				}
				counts["refused"]++
				return
			}
			if err != nil || m.BadComponent != nil || m.BadUserInfo {
				t.Fatalf("%v, %v, %v", err, m.BadComponent, m.BadUserInfo)
			}
			counts["decoded"]++
			counts[compareWithTshark(t, v, m)]++

			if flaw := mend(&m); flaw != "" {
				counts[flaw]++
			}
			if d := diff(m, decode(t, encode(t, m))); d != "" {
				t.Errorf("encoded again:\n%s", d)
			}
		})
	}
	want := map[string]int{
		"decoded": 129, "refused": 2,
		"components judged as TCAP": 63, "invoke IDs judged as CAP or INAP": 46, "components not recorded": 2, "no components": 18,
		"AARE in a Begin": 5, "result with a code and no parameter": 1,
	}
	if d := cmp.Diff(want, counts); d != "" {
		t.Error(d)
	}
}

// compareWithTshark says which of tshark's dissectors judged the components.
func compareWithTshark(t *testing.T, v testkit.Vector, m tcap.Message) (judge string) {
	want, got := tcapFields(v), envelopeFields(m)
	switch ids := slices.Concat(v.Tshark["camel.present"], v.Tshark["inap.present"]); {
	case len(m.Components) == 0:
		judge = "no components"
	case want["tcap.Component"] != nil:
		judge = "components judged as TCAP"
		maps.Copy(got, componentFields(m.Components))
	case len(ids) > 0:
		judge = "invoke IDs judged as CAP or INAP"
		want["invoke IDs"] = ids
		for _, c := range m.Components {
			got.add("invoke IDs", "%v", c.InvokeID)
			if c.LinkedID.Present {
				got.add("invoke IDs", "%v", c.LinkedID)
			}
		}
		if v.Incomplete { // it stopped part-way
			got["invoke IDs"] = got["invoke IDs"][:min(len(ids), len(got["invoke IDs"]))]
		}
	default:
		judge = "components not recorded"
	}
	if d := cmp.Diff(want, got); d != "" {
		t.Errorf("-tshark +ours:\n%s", d)
	}
	return judge
}

// mend corrects what we read but refuse to send, and names it.
func mend(m *tcap.Message) (flaw string) {
	if d := m.Dialogue; m.Type == tcap.Begin && d != nil && d.Kind == tcap.AARE {
		m.Dialogue, flaw = tcap.Request(d.Context), "AARE in a Begin"
	}
	for i, c := range m.Components {
		if c.Kind == tcap.ReturnResultLast && c.Parameter == nil && !c.Code.IsZero() {
			m.Components[i].Code, flaw = tcap.Code{}, "result with a code and no parameter"
		}
	}
	return flaw
}
