package script

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/scripttest"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules/portability"
	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/modules/prepaid"
	scriptmodule "scpnode/internal/modules/script"
	"scpnode/internal/modules/table"
	"scpnode/internal/modules/table/tablefile"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/stack/tcap"
)

// killedCluster is a scripttest.SCP that loses its shard's leader whenever a call waits for the SSP or for an HTTP
// service, and between calls. Calls run faster than real time.
type killedCluster struct {
	*rig.Rig
	t      *testing.T
	server *httpService

	peer     *rig.Peer
	peerNode *devcluster.Node
	inbox    []tcap.Message
	recorded []cluster.CDR
	kills    int
}

func startCluster(t *testing.T, catalog []byte, test *scripttest.Test) *killedCluster {
	c := &killedCluster{t: t, server: newHTTPService(t, "reputation")}
	c.Rig = rig.Start(t, devcluster.Options{Catalog: catalog, Adjust: func(_ int, f *config.File) {
		f.Signalling.AnswerWithin = 20 * time.Second
		f.Sections = config.Sections{scriptmodule.ConfigKey: &scriptmodule.HTTPServices{
			{Name: c.server.name, URL: c.server.URL, Timeout: httpTimeout, MaxPending: 16},
		}}
	}})
	for _, f := range test.TableFiles {
		c.importTable(f)
	}
	for _, port := range test.Ported {
		c.importPort(port)
	}
	return c
}

func (c *killedCluster) importTable(f scripttest.TableFile) {
	text, err := os.ReadFile(f.Path)
	c.Check(err)
	file, err := tablefile.Read(f.Path, tablefile.InMemory(text), tablefile.Options{})
	c.Check(err)
	_, err = file.Send(c.t.Context(), table.NewClient(c.Client(), f.Name), tablefile.Sending{})
	c.Check(err)
}

func (c *killedCluster) importPort(p scripttest.Port) {
	file, err := portedfile.Read("ported.csv", strings.NewReader(fmt.Sprintf("number,routing_number\n%s,%s\n", p.Number, p.Routing)), portedfile.Options{})
	c.Check(err)
	_, err = file.Send(c.t.Context(), portability.NewClient(c.Client()).PortedImports(), string(p.Number), func(int) {})
	c.Check(err)
}

func (c *killedCluster) Open(ctx context.Context, msisdn services.Number, tariff string, credit services.Money) error {
	if _, err := prepaid.NewClient(c.Client()).PutAccount(ctx, msisdn, tariff); err != nil {
		return err
	}
	_, err := prepaid.NewClient(c.Client()).TopUp(ctx, msisdn, "opening", credit)
	return err
}

func (c *killedCluster) Balance(ctx context.Context, msisdn services.Number) (balance, reserved services.Money, err error) {
	account, err := prepaid.NewClient(c.Client()).Account(ctx, msisdn)
	return account.Balance, account.Reserved, err
}

// killLeader first moves the SSP to another node, if it is on the leader's.
func (c *killedCluster) killLeader() *devcluster.Node {
	c.drain()
	c.Quiesce()
	leader, others := c.Roles()
	if c.peerNode == leader {
		c.drain()
		c.dial(others[0])
	}
	leader.Kill()
	c.kills++
	return leader
}

func (c *killedCluster) dial(n *devcluster.Node) {
	const pointCode = 1000
	if c.peer != nil {
		c.Check(c.peer.Close())
	}
	c.peer, c.peerNode = rig.Dial(c.t, n.M3UA, pointCode), n
}

func (c *killedCluster) Send(messages []tcap.Message) error {
	if c.peer == nil {
		c.dial(c.Nodes[0])
	} else {
		c.Restart(c.killLeader())
	}
	c.peer.Send(messages...)
	return nil
}

func (c *killedCluster) Respond(r scripttest.Response) error {
	dead := c.killLeader()
	c.server.respond(r)
	c.Restart(dead)
	return nil
}

// drain reads all that the SCP has decided to send, since the abort of an unknown dialogue goes through the log too.
func (c *killedCluster) drain() {
	marker := tcap.IDFromUint32(0)
	c.peer.Send(tcap.Message{Type: tcap.Continue, OTID: marker, DTID: marker})
	for m := c.peer.Receive(); m.DTID != marker; m = c.peer.Receive() {
		c.inbox = append(c.inbox, m)
	}
}

func (c *killedCluster) Await(limit time.Duration) (out scripttest.Output, err error) {
	err = devcluster.Await(c.t.Context(), func() error {
		c.drain()
		if len(c.inbox) > 0 {
			out.Message, c.inbox = new(c.inbox[0]), c.inbox[1:]
			return nil
		}
		if out.Request = c.server.take(); out.Request != nil {
			return nil
		}
		if limit == scripttest.Forever {
			return errors.New("the SCP has left the call with no instruction")
		}
		out.After = limit
		return nil
	})
	return out, err
}

func (c *killedCluster) Record() (scripttest.Record, error) {
	all := c.AwaitCDRs(len(c.recorded)+1, func(cluster.CDR) bool { return true })
	isNew := func(r cluster.CDR) bool {
		return !slices.ContainsFunc(c.recorded, func(earlier cluster.CDR) bool { return earlier.ID == r.ID })
	}
	r := all[slices.IndexFunc(all, isNew)]
	c.recorded = all
	return scripttest.Record{
		Service: r.Service, Ending: r.Ending, Cause: r.Cause, Talk: time.Duration(r.TalkMs) * time.Millisecond, RoutedTo: r.RoutedTo,
		Bill: services.Bill{Account: r.Account, Tariff: r.Tariff, Charge: r.Charge, Note: r.Note},
	}, nil
}

func (*killedCluster) Wait(time.Duration) error {
	return errors.New("a real cluster's clock cannot be moved")
}

// wantNothingLeft checks that no call is held, and that none has a second CDR or a message that the SSP did not expect.
func (c *killedCluster) wantNothingLeft() {
	c.Check(c.AwaitIdle(c.t.Context()))
	c.AwaitCDRs(len(c.recorded), func(cluster.CDR) bool { return true })
	c.drain()
	for _, m := range c.inbox {
		c.t.Errorf("the SCP has also sent %q", rig.Summary(m))
	}
}
