package camel

import (
	"encoding"
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// A capture is a run of dialogues for tshark, which learns each one's variant from its context.
type capture struct {
	t      *testing.T
	frames []testkit.Frame
}

// add sends a component in the third message of a dialogue of its own, and returns the index of that frame.
func (c *capture) add(v Variant, fromSCP bool, component tcap.Component) int {
	switchID, scpID := tcap.IDFromUint32(uint32(len(c.frames)+1)), tcap.IDFromUint32(uint32(len(c.frames)+2))
	c.send(v, false, tcap.Message{Type: tcap.Begin, OTID: switchID, Dialogue: tcap.Request(v.Context(Generic))})
	c.send(v, true, tcap.Message{Type: tcap.Continue, OTID: scpID, DTID: switchID, Dialogue: tcap.Accept(v.Context(Generic))})
	last := tcap.Message{Type: tcap.Continue, OTID: switchID, DTID: scpID, Components: []tcap.Component{component}}
	if fromSCP {
		last.OTID, last.DTID = scpID, switchID
	}
	return c.send(v, fromSCP, last)
}

func (c *capture) send(v Variant, fromSCP bool, m tcap.Message) int {
	c.t.Helper()
	ssn := sccp.SSN(146)
	if v == INAPCS1 {
		ssn = 241
	}
	from, to := 1, 2
	if fromSCP {
		from, to = to, from
	}
	data, err := m.Append(nil)
	if err == nil {
		data, err = sccp.Message{
			Type: sccp.LUDT, HopCounter: sccp.MaxHops, Data: data,
			Calling: sccp.SSNAddress(sccp.PointCode(from), ssn), Called: sccp.SSNAddress(sccp.PointCode(to), ssn),
		}.Append(nil)
	}
	if err == nil {
		label := m3ua.ProtocolData{OPC: m3ua.PointCode(from), DPC: m3ua.PointCode(to), SI: 3, Data: data}
		data, err = m3ua.Message{Kind: m3ua.DATA, ProtocolData: label}.Append(nil)
	}
	if err != nil {
		c.t.Fatal(err)
	}
	c.frames = append(c.frames, testkit.Frame{FromSCP: fromSCP, M3UA: data})
	return len(c.frames) - 1
}

func (c *capture) addMessage(m message, value any) int {
	c.t.Helper()
	parameter, err := m.encode(value)
	if err != nil {
		c.t.Fatalf("%v: %v", m, err)
	}
	component := tcap.Component{Kind: m.kind, InvokeID: tcap.NewInvokeID(1), Code: tcap.LocalCode(m.code), Parameter: parameter}
	if m.kind == tcap.ReturnResultLast {
		component = tcap.NewResult(1, m.code, parameter)
	}
	return c.add(m.variant, m.kind == tcap.Invoke && Opcode(m.code).Direction() == FromSCF, component)
}

// tsharkNames gives the other name that tshark may have for a field, or for a field within its parent. Its CAP
// grammar is phase 4's with a few patches for phase 2, and its INAP grammar is a later capability set's.
var tsharkNames = map[string]string{
	"analyzedInfoSpecificInfo":          "analysedInfoSpecificInfo",
	"callActive":                        "legActive",
	"callReleasedAtTcpExpiry":           "callLegReleasedAtTcpExpiry",
	"callResult":                        "ApplyChargingReportArg",
	"cellIdFixedLength":                 "cellGlobalIdOrServiceAreaIdFixedLength",
	"cellIdOrLAI":                       "cellGlobalIdOrServiceAreaIdOrLAI",
	"fCIBillingChargingCharacteristics": "FurnishChargingInformationArg",
	"failureCause":                      "routeSelectFailureCause",
	"gsm-ForwardingPending":             "callForwardingSS-Pending",
	"initialCallSegment":                "allCallSegments",
	"requestAnnouncementComplete":       "requestAnnouncementCompleteNotification",
	"tCalledPartyBusySpecificInfo":      "tBusySpecificInfo",

	"bcsmEvents.item":                   "BCSMEvent",
	"changeOfPositionControlInfo.item":  "ChangeOfLocation",
	"elementaryMessageIDs.item":         "Integer4",
	"extensions.item":                   "ExtensionField",
	"gapIndicators.duration":            "gapIndicatorsDuration",
	"genericNumbers.item":               "GenericNumber",
	"inbandInfo.duration":               "inbandInfoDuration",
	"item.type":                         "local",
	"metDPCriteriaList.item":            "MetDPCriterion",
	"requestedInfoError.problem":        "PAR-requestedInfoError",
	"requestedInformationList.item":     "RequestedInformation",
	"requestedInformationTypeList.item": "RequestedInformationType",
	"routeList.item":                    "Route",
	"taskRefused.reason":                "PAR-taskRefused",
	"tone.duration":                     "toneDuration",
	"type.local":                        "extension-code-local",
	"variableParts.item":                "VariablePart",
}

// key brings our names and tshark's to one spelling.
func key(name string) string {
	name = strings.TrimSuffix(name[strings.LastIndexByte(name, '.')+1:], "_element")
	return strings.ToLower(strings.ReplaceAll(name, "_", "-"))
}

func keysOf(parent, n *schema.Node) []string {
	return []string{key(tsharkNames[parent.Name+"."+n.Name]), key(tsharkNames[n.Name]), key(n.Name)}
}

// findings are the values of the ASN.1 fields in a dissection, by key.
type findings map[string][]string

func findingsOf(d map[string][]string) findings {
	found := findings{}
	for name, values := range d {
		if protocol, _, _ := strings.Cut(name, "."); protocol == "camel" || protocol == "inap" || protocol == "gsm_map" {
			found[key(name)] = append(found[key(name)], values...)
		}
	}
	return found
}

// forms returns the ways in which tshark may show an item's value. It is nil for an item that has only a presence.
func forms(item schema.Item) []string {
	v := item.Value
	switch item.Node.Kind {
	case schema.KindInteger, schema.KindEnumerated:
		return []string{strconv.FormatInt(schema.Int(v), 10)}
	case schema.KindOctet:
		return []string{fmt.Sprintf("%02x", v.Uint()), strconv.Itoa(int(v.Uint())), strconv.Itoa(int(int8(v.Uint())))}
	case schema.KindBoolean:
		return map[bool][]string{false: {"0", "False"}, true: {"1", "True"}}[v.Bool()]
	case schema.KindText, schema.KindOID:
		return []string{fmt.Sprint(v)}
	case schema.KindBits:
		return []string{hex.EncodeToString(packBits(v.String()))}
	case schema.KindOctets:
		if v.Len() == 1 {
			return []string{hex.EncodeToString(v.Bytes()), strconv.Itoa(int(v.Bytes()[0]))}
		}
		return []string{hex.EncodeToString(v.Bytes()), string(v.Bytes())}
	case schema.KindBinary:
		// The layout of these octets is checked against tshark by TestTsharkReadsTheNumbers.
		octets, _ := v.Interface().(encoding.BinaryAppender).AppendBinary(nil)
		if d, ok := reflect.TypeAssert[number.DateAndTime](v); ok && len(d) == 14 {
			return []string{fmt.Sprintf("%s:%s:%s;%s/%s/%s", d[8:10], d[10:12], d[12:], d[6:8], d[4:6], d[:4])}
		}
		return []string{hex.EncodeToString(octets)}
	default:
		return nil
	}
}

func packBits(bits string) []byte {
	octets := make([]byte, (len(bits)+7)/8)
	for i := range bits {
		octets[i/8] |= (bits[i] - '0') << (7 - i%8)
	}
	return octets
}

// take strikes one occurrence of an item, with its value, from the findings.
func (found findings) take(parent *schema.Node, item schema.Item) bool {
	accepted := forms(item)
	if parent.Name == "connect" && item.Node.Name == "callingPartysCategory" {
		// Here tshark 4.0 shows the octet as if it were a zigzag varint, also in other people's messages.
		octet := uint32(item.Value.Uint())
		accepted = append(accepted, fmt.Sprint(octet>>1^-(octet&1)))
	}
	for _, name := range keysOf(parent, item.Node) {
		at := slices.IndexFunc(found[name], func(value string) bool { return accepted == nil || slices.Contains(accepted, value) })
		if at >= 0 {
			found[name] = slices.Delete(found[name], at, at+1)
			return true
		}
	}
	return false
}

// takeAll strikes everything inside an item from the findings, and returns what tshark did not find.
func (found findings) takeAll(parent schema.Item) (missed []schema.Item) {
	for _, item := range parent.Children {
		// tshark has no way to show the value of an extension, nor a name for a NULL that is the whole argument.
		shown := item.Node.Kind != schema.KindAny && item.Node.Name != "announcementComplete"
		if !found.take(parent.Node, item) && shown && !item.Implied {
			missed = append(missed, item)
		}
		missed = append(missed, found.takeAll(item)...)
	}
	return missed
}
