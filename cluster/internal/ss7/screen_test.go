package ss7

import (
	"os"
	"strings"
	"testing"

	"scpnode/cluster/internal/metrics"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const stp = 300

// screeningExample returns the catalog in the manual.
func screeningExample(t *testing.T) string {
	t.Helper()
	_, section, _ := strings.Cut(string(must(os.ReadFile("../../../docs/operators/security.md"))), "## Screening by calling GT")
	_, block, _ := strings.Cut(section, "```yaml\n")
	source, _, found := strings.Cut(block, "```")
	if !found {
		t.Fatal("security.md has no example of screening")
	}
	return source
}

func (n *testNode) dial(from sender, key camel.ServiceKey, to number.Digits) (tcap.Message, map[metrics.Incident]uint64) {
	n.Helper()
	argument := must(camel.AppendArgument(nil, camel.CAP2, fullInitialDP(camel.CAP2, key, dialled, to)))
	return n.open(from, beginOf(camel.CAP2, camel.Generic, camel.OpInitialDP, argument))
}

func TestScreeningByCallingGT(t *testing.T) {
	const prepaid, portability, unknown = 1, 2, 9
	for name, c := range map[string]struct {
		from    sender
		key     camel.ServiceKey
		to      number.Digits
		allowed bool
	}{
		"a home MSC":                            {byTitle(stp, "447700900901"), prepaid, freephone, true},
		"the start of a range":                  {byTitle(stp, "491720000000"), prepaid, freephone, true},
		"the end of a range":                    {byTitle(stp, "491724999999"), prepaid, freephone, true},
		"below a range":                         {byTitle(stp, "491719999999"), prepaid, freephone, false},
		"above a range":                         {byTitle(stp, "491725000000"), prepaid, freephone, false},
		"shorter than a range":                  {byTitle(stp, "49172"), prepaid, freephone, false},
		"a stranger":                            {byTitle(stp, "336000000000"), prepaid, freephone, false},
		"a stranger at an allowed point code":   {byTitle(100, "336000000000"), prepaid, freephone, false},
		"no GT, from an allowed point code":     {byPointCode(100), prepaid, freephone, true},
		"no GT, from the STP":                   {sender{stp, sccp.Address{RouteOnSSN: true, HasSSN: true, SSN: sccp.SSNCAP}}, prepaid, freephone, false},
		"a home MSC, by the catalog's own list": {byTitle(stp, "447700900901"), portability, freephone, true},
		"a partner, by the catalog's own list":  {byTitle(stp, "491720000000"), portability, freephone, false},
		"a stranger with an unknown key":        {byTitle(stp, "336000000000"), unknown, freephone, false},
		"a stranger's emergency call":           {byTitle(stp, "336000000000"), prepaid, "112", true},
	} {
		n := newTestNode(t, screeningExample(t))
		n.fund(caller)
		reply, incidents := n.dial(c.from, c.key, c.to)
		line := ladder.Line(camel.CAP2, true, reply)
		reserved := must(n.accounts().Get(t.Context(), caller)).Reserved
		if c.allowed && (!strings.HasSuffix(line, " continue") || incidents[metrics.Screened] != 0) {
			t.Errorf("%s gets %s, with %v", name, line, incidents)
		}
		logged := strings.Contains(n.log.String(), "calling GT "+c.from.address.Title.Digits)
		if !c.allowed && (!strings.HasSuffix(line, " error(missingCustomerRecord)") || incidents[metrics.Screened] != 1 || reserved != 0 || !logged) {
			t.Errorf("%s gets %s, with %v reserved; the log has %s", name, line, reserved, &n.log)
		}
	}
}

const assistedCatalog = `
numbering: {country_code: "44"}
services:
  - name: menu
    key: 1
    called: ["448"]
    allow_from: {global_titles: ["4477009009*"]}
    resource: {address: "441632960000"}
    toll_free: &flows
      flows: {menu: {numbers: ["448081570000"], steps: {start: {play: {messages: [1]}, then: end}, end: {release: completed}}}}
  - {name: wider, key: 1, toll_free: *flows}
`

func TestAStrangerDoesNotFallThroughToAWiderEntry(t *testing.T) {
	n := newTestNode(t, assistedCatalog)
	if reply, incidents := n.dial(byTitle(stp, "336000000000"), 1, freephone); reply.Type != tcap.End || incidents[metrics.Screened] != 1 {
		t.Errorf("the stranger gets %s", ladder.Line(camel.CAP2, true, reply))
	}
}

func TestAStrangerCannotAssistACall(t *testing.T) {
	n := newTestNode(t, assistedCatalog)
	reply, _ := n.dial(byTitle(stp, "447700900901"), 1, freephone)
	last := reply.Components[len(reply.Components)-1]
	connection := must(camel.DecodeArgument(camel.CAP2, camel.OpEstablishTemporaryConnection, last.Parameter)).(*camel.EstablishTemporaryConnection)
	request := &camel.AssistRequestInstructions{CorrelationID: number.Generic{Digits: connection.CorrelationID.Digits}, IPSSPCapabilities: []byte{0}}
	begin := beginOf(camel.CAP2, camel.Resource, camel.OpAssistRequestInstructions, must(camel.AppendArgument(nil, camel.CAP2, request)))

	reply, incidents := n.open(byTitle(stp, "336000000000"), begin)
	if line := ladder.Line(camel.CAP2, true, reply); !strings.HasSuffix(line, "error(missingCustomerRecord)") || incidents[metrics.Screened] != 1 {
		t.Errorf("the stranger gets %s, with %v", line, incidents)
	}
	reply, _ = n.open(byTitle(stp, "447700900902"), begin)
	if line := ladder.Line(camel.CAP2, true, reply); !strings.Contains(line, "playAnnouncement") {
		t.Errorf("the SRF then gets %s", line)
	}
}
