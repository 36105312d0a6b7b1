package flows

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/lab/testkit/scenario"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// world is a scenario.World on the wire. The SSP and the SRF reach different nodes.
type world struct {
	*rig.Rig
	network *network
	t       *testing.T
	run     scenario.Run

	peers    [scenario.Parties]*rig.Peer
	inbox    [scenario.Parties][]arrival
	toSwitch arrival
	asked    request
	carried  []carried

	// unanswered has sent a message that the cluster may not have decided on yet.
	unanswered *scenario.Party
	began      time.Time
	waited     time.Duration
	notBefore  time.Time // for the next thing that we do
}

type arrival struct {
	unit    sccp.Message
	message tcap.Message
}

func (n *network) world(t *testing.T, run scenario.Run) *world {
	w := &world{Rig: n.For(t), network: n, t: t, run: run, began: time.Now()}
	t.Cleanup(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.carried = append(n.carried, w.carried...)
	})
	return w
}

func (w *world) peer(p scenario.Party) *rig.Peer {
	if w.peers[p] == nil {
		serial := int(w.run.Serial)
		w.peers[p] = rig.Dial(w.t, w.Nodes[(serial+int(p))%len(w.Nodes)].M3UA, m3ua.PointCode(1000+2*serial+int(p)))
		if p == scenario.Switch && w.run.From != nil {
			w.peers[p].Own = *w.run.From
		}
	}
	return w.peers[p]
}

func (w *world) noteLastFrame(p *rig.Peer, m tcap.Message) {
	w.carried = append(w.carried, carried{w.run, p.Frames[len(p.Frames)-1], m})
}

// marker is the transaction of no dialogue.
var marker = tcap.IDFromUint32(0)

// read puts a party's next message in its inbox, unless that is the answer to a marker.
func (w *world) read(at scenario.Party) bool {
	unit, _ := w.peer(at).ReadSCCP()
	m, err := tcap.Decode(unit.Data)
	w.Check(err)
	if m.DTID == marker {
		return false
	}
	w.noteLastFrame(w.peer(at), m)
	// A slow test gets further ResetTimers. The pure core's run counts them.
	if at != scenario.Switch || !onlyResetsTimer(m) || !onlyResetsTimer(w.toSwitch.message) {
		w.inbox[at] = append(w.inbox[at], arrival{unit, m})
	}
	return true
}

func onlyResetsTimer(m tcap.Message) bool {
	return len(m.Components) == 1 && m.Components[0].Code == tcap.LocalCode(int32(camel.OpResetTimer))
}

// drain returns once all that a party has sent is decided, since the abort of a marker goes through the log too.
func (w *world) drain(p scenario.Party) {
	w.peer(p).Send(tcap.Message{Type: tcap.Continue, OTID: marker, DTID: marker})
	for more := true; more; {
		more = w.read(p)
	}
}

// takeTurn keeps what we do next behind the lines before it.
func (w *world) takeTurn() {
	if w.unanswered != nil {
		w.drain(*w.unanswered)
		w.unanswered = nil
	}
	time.Sleep(time.Until(w.notBefore))
}

func (w *world) Wait(d time.Duration) error {
	w.takeTurn()
	w.notBefore, w.waited = time.Now().Add(d), w.waited+d
	return nil
}

func (w *world) Late() time.Duration { return time.Since(w.began) - w.waited }

func (w *world) Send(from scenario.Party, m tcap.Message) {
	w.takeTurn()
	w.peer(from).Send(m)
	w.noteLastFrame(w.peer(from), m)
	w.unanswered = &from
}

func (w *world) Return() {
	w.takeTurn()
	returned, due := w.toSwitch.unit.Return(sccp.SubsystemFailure)
	if !due {
		w.t.Fatal("the SCP did not ask for its message to be returned")
	}
	w.peer(scenario.Switch).SendSCCP(returned)
}

func (w *world) Receive(at scenario.Party) (tcap.Message, bool) {
	for len(w.inbox[at]) == 0 {
		w.read(at)
	}
	next := w.inbox[at][0]
	w.inbox[at], w.unanswered, w.notBefore = w.inbox[at][1:], nil, time.Time{}
	if at == scenario.Switch {
		w.toSwitch = next
	}
	return next.message, true
}

func (w *world) Request() (scenario.Request, bool) {
	select {
	case w.asked = <-w.network.requestsFor(w.run.Subscriber()):
		w.notBefore = time.Time{}
		return scenario.Request{Type: w.asked.Type, Used: w.asked.Used, Cause: w.asked.Cause}, true
	case <-time.After(time.Minute):
		return scenario.Request{}, false
	}
}

func (w *world) Answer(a diameter.Answer) {
	w.takeTurn()
	w.asked.from.Send(w.asked.Answer(a))
}

func (w *world) Fund(credit services.Money) {
	_, err := prepaidapi.NewClient(w.Client()).PutAccount(w.t.Context(), w.run.Subscriber(), scenario.Tariff)
	if err == nil && credit > 0 {
		_, err = prepaidapi.NewClient(w.Client()).TopUp(w.t.Context(), w.run.Subscriber(), "first", credit)
	}
	w.Check(err)
}

func (w *world) Account() (balance, reserved services.Money) {
	w.takeTurn()
	account, err := prepaidapi.NewClient(w.Client()).Account(w.t.Context(), w.run.Subscriber())
	w.Check(err)
	return account.Balance, account.Reserved
}

func (w *world) Record() (scenario.Record, bool) {
	w.takeTurn()
	var cdrs []cluster.CDR
	if devcluster.Await(w.t.Context(), func() error {
		if cdrs = w.network.cdrsOf(w.t, w.run.Calling()); cdrs == nil {
			return fmt.Errorf("%v has no CDR", w.run)
		}
		return nil
	}) != nil {
		return scenario.Record{}, false
	}
	r := cdrs[0]
	return scenario.Record{
		Service: r.Service, Direction: r.Direction, Ending: r.Ending, Cause: r.Cause, Talk: time.Duration(r.TalkMs) * time.Millisecond,
		Estimated: r.Estimated, Charge: r.Charge, RoutedTo: r.RoutedTo, Note: r.Note,
	}, true
}

// Unread looks only at the end, since on a slow machine a timer's message can come before its line.
func (w *world) Unread(over bool) error {
	if !over {
		return nil
	}
	for p, peer := range w.peers {
		if peer != nil {
			w.drain(scenario.Party(p))
		}
	}
	if more := slices.Concat(w.inbox[:]...); len(more) > 0 {
		return fmt.Errorf("the SCP has also sent %q", rig.Summary(more[0].message))
	}
	if len(w.network.requestsFor(w.run.Subscriber())) > 0 {
		return fmt.Errorf("the SCP has also sent a request for %s", w.run.Subscriber())
	}
	return nil
}
