// Package wire sends a real cluster what SSPs and STPs send, well formed or not, and judges the answers.
package wire

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

const (
	credit              = 10 * services.Unit
	ownTitle            = "447700900999"
	ssnINAP    sccp.SSN = 241
	menuNumber          = "448081570002"
	briefKey            = 13
	unknownKey          = 77
)

// brief is a prepaid service that hardly waits for a final report.
var brief = fmt.Sprintf("{name: brief, key: %d, timers: {last_report: 100ms}}", briefKey)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// network is a cluster, and the peers that have spoken to it.
type network struct {
	*rig.Rig
	t     *testing.T
	peers *sync.Map // of *rig.Peer
}

// Every peer has a point code and every call an account of its own, so that tests cannot meet.
var lastPointCode, lastAccount atomic.Uint32

// start runs a cluster that no slow machine makes give up on a call.
func start(t *testing.T, o devcluster.Options, edits rig.Catalog) network {
	t.Helper()
	o.Catalog = edits.YAML(t)
	o.Adjust = func(i int, f *config.File) {
		f.Signalling.AnswerWithin, f.Signalling.Subsystems = 20*time.Second, []sccp.SSN{sccp.SSNCAP, ssnINAP}
		if i == nodeWithGT {
			f.Signalling.GlobalTitle = ownTitle
		}
	}
	return network{rig.Start(t, o), t, new(sync.Map)}
}

// nodeWithGT is the node that has a global title of its own.
const nodeWithGT = 2

func (n network) run(name string, test func(network)) {
	n.t.Run(name, func(t *testing.T) { test(network{n.For(t), t, n.peers}) })
}

func (n network) dial(node int) *rig.Peer {
	return n.dialAs(node, m3ua.PointCode(1000+lastPointCode.Add(1)))
}

func (n network) dialAs(node int, pointCode m3ua.PointCode) *rig.Peer {
	n.t.Helper()
	p := rig.Dial(n.t, n.Nodes[node].M3UA, pointCode)
	n.peers.Store(p, nil)
	return p
}

// stranger returns a call from a number that has no account.
func stranger(key camel.ServiceKey, talk time.Duration) sim.Script {
	script := rig.Call(services.Number(fmt.Sprint(447700900000+uint64(lastAccount.Add(1)))), talk)
	script.ServiceKey = key
	return script
}

// customer returns a call from a new account.
func (n network) customer(key camel.ServiceKey, talk time.Duration) sim.Script {
	n.t.Helper()
	script := stranger(key, talk)
	n.FundCallers(credit, script)
	return script
}

// wantCDR checks how a call was settled.
func (n network) wantCDR(script sim.Script, ending string, talk time.Duration) {
	n.t.Helper()
	if cdr := n.CDR(script.Calling); string(cdr.Ending) != ending || cdr.TalkMs != talk.Milliseconds() || cdr.Charge != devcluster.Price(talk) {
		n.t.Errorf("the CDR should say %s after %v: %+v", ending, talk, cdr)
	}
	n.WantBalance(services.Number(script.Calling), credit-devcluster.Price(talk))
}

// wantCounted checks that something adds exactly one to the cluster's incidents of a kind.
func (n network) wantCounted(kind string, do func()) {
	n.t.Helper()
	total := func() (sum uint64) {
		for _, node := range n.Nodes {
			sum += n.Status(node).Incidents[kind]
		}
		return sum
	}
	before := total()
	do()
	if after := total(); after != before+1 {
		n.t.Errorf("%s went from %d to %d, want one more", kind, before, after)
	}
}

// askTshark has tshark read all that the peers have heard.
func (n network) askTshark() {
	n.run("tshark finds no fault", func(n network) {
		var frames []testkit.Frame
		for p := range n.peers.Range {
			frames = append(frames, p.(*rig.Peer).Frames...)
		}
		for i, d := range testkit.Tshark(n.t, frames) {
			if faults := d.Faults(); frames[i].FromSCP && len(faults) > 0 {
				n.t.Errorf("%s: %x", strings.Join(faults, "; "), frames[i].M3UA)
			}
		}
	})
}
