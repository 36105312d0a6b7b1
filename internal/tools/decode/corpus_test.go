package decode

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// A match pairs a field of tshark's with the ends of the paths at which we show it.
type match struct {
	theirs string
	ours   string
	name   func(int) string // gives our word for tshark's number
}

func nameOf[T interface {
	~uint8 | ~uint32
	fmt.Stringer
}](n int) string {
	return T(n).String()
}

var lowerMatches = []match{
	{"m3ua.protocol_data_opc", "protocolData.opc", nil}, {"m3ua.protocol_data_dpc", "protocolData.dpc", nil},
	{"m3ua.protocol_data_si", "protocolData.si", nil}, {"m3ua.protocol_data_ni", "protocolData.ni", nil},
	{"m3ua.protocol_data_mp", "protocolData.mp", nil}, {"m3ua.protocol_data_sls", "protocolData.sls", nil},
	{"m3ua.asp_identifier", "aspIdentifier", nil}, {"m3ua.correlation_identifier", "correlationId", nil},
	{"m3ua.affected_point_code_pc", "affectedPointCode.pointCode", nil}, {"m3ua.affected_point_code_mask", "affectedPointCode.mask", nil},
	{"m3ua.concerned_dpc", "concernedDestination", nil}, {"m3ua.congestion_level", "m3ua.congestionLevel", nil},
	{"m3ua.heartbeat_data", "heartbeatData", nil}, {"m3ua.info_string", "infoString", nil},
	{"m3ua.error_code", "m3ua.errorCode", nameOf[m3ua.ErrorCode]}, {"m3ua.unavailability_cause", "userCause.cause", nil},
	{"sccp.message_type", "sccp.type", nameOf[sccp.Type]}, {"sccp.return_cause", "returnCause", nameOf[sccp.ReturnCause]},
	{"sccp.class", "protocolClass", nil}, {"sccp.hops", "hopCounter", nil}, {"sccp.importance", "importance", nil},
	{"sccp.called.digits", "calledPartyAddress.globalTitle.digits", nil}, {"sccp.calling.digits", "callingPartyAddress.globalTitle.digits", nil},
	{"sccp.called.ssn", "calledPartyAddress.ssn", nil}, {"sccp.calling.ssn", "callingPartyAddress.ssn", nil},
	{"sccp.called.pc", "calledPartyAddress.pointCode", nil}, {"sccp.calling.pc", "callingPartyAddress.pointCode", nil},
	{"sccp.called.tt", "calledPartyAddress.globalTitle.translationType", nil}, {"sccp.called.np", "calledPartyAddress.globalTitle.numberingPlan", nil},
	{"sccp.called.nai", "calledPartyAddress.globalTitle.natureOfAddress", nil},
	{"sccp.segmentation.remaining", "remaining", nil}, {"sccp.segmentation.slr", "localReference", nil},
	{"sccp.msg.reassembled.length", "reassembledLength", nil},
	{"sccpmg.message_type", "scmg.type", nameOf[sccp.ManagementType]}, {"sccpmg.ssn", "affectedSSN", nil}, {"sccpmg.pc", "scmg.affectedPointCode", nil},
	{"tcap.otid", "otid", nil}, {"tcap.dtid", "dtid", nil}, {"tcap.application_context_name", "application-context-name", nil},
	{"tcap.result", "dialoguePortion.result", nameOf[tcap.Result]}, {"tcap.p_abortCause", "p-abortCause", nameOf[tcap.PAbortCause]},
}

// camelMatches are for the fields that only show here. The codec's own corpus test compares every field's value.
var camelMatches = []match{
	{"camel.serviceKey", "serviceKey", nil}, {"camel.callReferenceNumber", "callReferenceNumber", nil},
	{"camel.eventTypeBCSM inap.eventTypeBCSM", "eventTypeBCSM", nameOf[camel.EventTypeBCSM]},
	{"camel.monitorMode inap.monitorMode", "monitorMode", nameOf[camel.MonitorMode]},
	{"camel.maxCallPeriodDuration", "maxCallPeriodDuration", nil}, {"camel.timeIfNoTariffSwitch", "timeIfNoTariffSwitch", nil},
	{"camel.bearerCap", "bearerCap", nil}, {"e212.imsi", "iMSI", nil}, {"isup.calling", "callingPartyNumber.digits", nil},
	{"isup.called", "calledPartyNumber.digits destinationRoutingAddress.digits forwardingDestinationNumber.digits destinationAddress.digits ipRoutingAddress.digits", nil},
	{"isup.redirecting", "redirectingPartyID.digits", nil}, {"isup.original_called_number", "originalCalledPartyID.digits", nil},
	{"gsm_a.dtap.cld_party_bcd_num", "calledPartyBCDNumber.digits", nil},
}

// values returns what a message shows at the paths with those ends, in order. List indices are not part of a path.
func values(m Message, ends string) (found []string) {
	var walk func(path string, f camel.Field)
	walk = func(path string, f camel.Field) {
		if _, err := strconv.Atoi(f.Name); err != nil {
			path += "." + f.Name
		}
		if f.Value != "" && slices.ContainsFunc(strings.Fields(ends), func(end string) bool { return strings.HasSuffix(path, "."+end) }) {
			found = append(found, f.Value)
		}
		for _, inner := range f.Fields {
			walk(path, inner)
		}
	}
	for _, layer := range m.Layers {
		walk("", layer)
	}
	return found
}

// compareWithTshark compares messages with tshark's reading of them, and returns how many values there were.
func compareWithTshark(t *testing.T, id string, tshark map[string][]string, matches []match, messages ...Message) (count int) {
	t.Helper()
	for _, match := range matches {
		var got, want []string
		for _, m := range messages {
			got = append(got, values(m, match.ours)...)
		}
		for key := range strings.FieldsSeq(match.theirs) {
			for _, value := range tshark[key] {
				n, err := strconv.ParseInt(value, 0, 64)
				switch {
				case match.name != nil:
					value = match.name(int(n))
				case err == nil && strings.HasPrefix(value, "0x"):
					value = strconv.FormatInt(n, 10)
				case strings.HasPrefix(key, "isup."):
					value = strings.TrimSuffix(value, "F") // we show the end of pulsing as a flag
				case value == "788555076":
					value = "41" + value // its extension bit is clear, for which tshark drops two digits
				}
				want = append(want, value)
			}
		}
		count += len(want)
		if !slices.Equal(got, want) {
			t.Errorf("%s: %s is %q, but tshark found %q", id, match.ours, got, want)
		}
	}
	return count
}

// decodeVector decodes a vector as tshark did: an argument in a Begin, and a segment after the earlier ones.
func decodeVector(t *testing.T, v testkit.Vector, corpus []testkit.Vector) Message {
	var variant camel.Variant
	if v.Variant != "" && v.Dialect == "" {
		if err := variant.UnmarshalText([]byte(v.Variant)); err != nil {
			t.Fatal(err)
		}
	}
	if strings.HasSuffix(v.Layer, "-argument") {
		c, context := tcap.NewInvoke(1, int32(v.Opcode), v.Bytes), ericsson
		if v.Component == "result" {
			c.Kind = tcap.ReturnResultLast
		}
		return One(TCAP, encode(t, begin(1, cmp.Or(variant.Context(camel.Generic), context), c)), 0)
	}
	if len(v.Segments) == 0 {
		return One(Layer(v.Layer), v.Bytes, variant)
	}
	d := newDecoder(Options{Variant: variant})
	for _, id := range v.Segments[:slices.Index(v.Segments, v.ID)+1] {
		segment := corpus[slices.IndexFunc(corpus, func(v testkit.Vector) bool { return v.ID == id })]
		d.m = Message{}
		if segment.Layer == "m3ua" {
			d.m.Err = d.m3ua(segment.Bytes)
		} else {
			d.m.Err = d.sccp(0, 0, segment.Bytes)
		}
	}
	return d.m
}

func TestCorpusVectors(t *testing.T) {
	corpus, outcomes := testkit.Corpus(t), map[string]int{}
	for _, v := range corpus {
		m := decodeVector(t, v, corpus)
		if _, err := json.Marshal(m); err != nil || len(m.Layers) == 0 {
			t.Errorf("%s shows %d layers: %v", v.ID, len(m.Layers), err)
		}
		unsupported := values(m, "tcap.unsupported payload.unsupported")
		switch {
		case m.Err != nil:
			outcomes["refused "+v.ID]++
			continue
		case len(unsupported) > 0:
			outcomes[unsupported[0]]++
		case values(m, "unsupported") != nil:
			outcomes["an unsupported operation"]++
		default:
			outcomes["read"]++
		}
		if !strings.HasSuffix(v.Layer, "-argument") && !slices.Contains(unsupported, "SCCP that is not connectionless") {
			matches := slices.DeleteFunc(slices.Clone(lowerMatches), func(m match) bool { return v.Incomplete && v.Tshark[m.theirs] == nil })
			outcomes["values compared"] += compareWithTshark(t, v.ID, v.Tshark, matches, m)
			if layer, err := (Options{}).layerOf(v.Bytes); string(layer) != v.Layer {
				t.Errorf("%s is taken for %q: %v", v.ID, layer, err)
			}
		}
		if v.Variant != "" && v.Dialect == "" && !v.Incomplete && values(m, "invoke.unsupported") == nil {
			outcomes["values compared"] += compareWithTshark(t, v.ID, v.Tshark, camelMatches, m)
		}
	}
	want := map[string]int{
		"read": 184, "an unsupported operation": 23, "values compared": 1914,

		"MAP": 58, "Ericsson CS1+": 47, "the application context 1.0.2.3.4": 1,
		"no context is known, and no variant of CAP or INAP fits": 9,
		"SCCP that is not connectionless":                         2, "an SCCP user other than ITU TCAP": 23, // filler

		"refused gom3ua-error-l43": 1, "refused gom3ua-notify-l157": 1, "refused gom3ua-scon-l48": 1, // no mandatory parameter
		"refused jss7-cancel-1":          1, // of invoke 11000
		"refused jss7-tcapabnormal-l536": 1, // an unknown version of the dialogue portion
		"refused mts-tcap-f3420":         1, // an AARQ in a Continue
	}
	if diff := gocmp.Diff(want, outcomes); diff != "" {
		t.Errorf("outcomes (-want +got):\n%s", diff)
	}
}

func TestCorpusCaptures(t *testing.T) {
	for name, want := range map[string]struct{ dialogues, variants string }{
		"ask42277.pcap":          {"1 2 3 3", "cap2 cap3 cap4 cap4"},
		"camel.pcap":             {"1 1 1 2 2", "cap2 cap2 cap2 cap4 cap4"},
		"camel2.pcap":            {"1 1 1 1", "cap2 cap2 cap2 cap2"},
		"inap-cs1plus-xudt.pcap": {"1 1 1", "Ericsson CS1+ Ericsson CS1+ Ericsson CS1+"},
	} {
		path := testkit.CorpusPath(t, "captures/"+name)
		file, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		frames := map[int][]Message{}
		var dialogues, variants []string
		for m := range messagesOf(t, file) {
			frames[m.Frame] = append(frames[m.Frame], m)
			if m.Err != nil {
				t.Errorf("%s: %v", name, m.Fault())
			}
			dialogues, variants = append(dialogues, values(m, "dialogue")...), append(variants, values(m, "variant unsupported")...)
		}
		if got := strings.Join(dialogues, " ") + ", " + strings.Join(variants, " "); got != want.dialogues+", "+want.variants {
			t.Errorf("%s has %s, want %v", name, got, want)
		}
		matches := slices.Concat(lowerMatches, camelMatches)
		if !strings.HasPrefix(name, "ask") { // tshark makes an MTP3 label up for M3UA
			matches = append(matches, match{"mtp3.opc", "mtp3.opc", nil}, match{"mtp3.dpc", "mtp3.dpc", nil}, match{"mtp3.sls", "mtp3.sls", nil})
		}
		for i, d := range testkit.TsharkFile(t, path, "-o", "camel.tcap.ssn:146,152,200", "-o", "gsm_map.tcap.ssn:9") {
			if compareWithTshark(t, fmt.Sprint(name, " frame ", i+1), d, matches, frames[i+1]...) == 0 {
				t.Errorf("%s: nothing was compared in frame %d", name, i+1)
			}
		}
	}
}
