package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"

	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
)

// quota is the settings of a kind of one's own, which takes no call in these tests.
type quota struct {
	Days int `yaml:"days"`
}

var quotaKind = &services.Kind{Name: "quota", NewSettings: func() services.Settings { return &quota{} }}

func (*quota) Kind() *services.Kind                      { return quotaKind }
func (*quota) Build(services.Numbering) services.Service { return nil }

func TestAKindWaitsUntilEveryMemberRunsIt(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	addKind := func(i int) {
		c.configs[i].Kinds, c.configs[i].ParseCatalog = append(catalog.BuiltinKinds(), quotaKind), nil
	}
	addKind(0)
	addKind(1)
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	c.awaitLevel(2)

	withQuota := fmt.Append(nil, string(catalog.Sample), "  - {name: quota, key: 9, quota: {days: 1}}\n")
	_, errCatalog := c.nodes[0].ChangeCatalog(t.Context(), withQuota, "", 1)
	errCommand := c.nodes[0].Command(t.Context(), "quota", "key", &emptypb.Empty{}, &emptypb.Empty{})
	for _, err := range []error{errCatalog, errCommand} {
		if !errors.Is(err, ErrUnsafe) || !strings.Contains(err.Error(), `"quota"; start n2 with it`) {
			t.Errorf("it was answered with %v", err)
		}
	}

	c.stop(2)
	addKind(2)
	c.check(c.start(2))
	c.eventually(func(ctx context.Context) error {
		_, err := c.nodes[0].ChangeCatalog(ctx, withQuota, "", 1)
		return err
	})

	// Now that the catalog uses the kind, a member that has not been heard from holds nothing up.
	c.stop(2)
	c.stop(0)
	c.check(c.start(0))
	c.check(c.nodes[0].AdmitCatalog(c.nodes[0].Catalog()))
}

func TestANodeServesWithoutThePortabilityKind(t *testing.T) {
	t.Parallel()
	config := shortConfig(t)
	config.Kinds = services.Kinds{prepaid.Kind()}
	onlyPrepaid, _, _ := strings.Cut(string(catalog.Sample), "  - name: portability")
	config.Catalog = []byte(onlyPrepaid)
	config.Signalling.AnswerWithin = 20 * time.Second
	config.Signalling.Listeners = []m3ua.ListenerConfig{{Address: "127.0.0.1:0"}}
	c := startAlone(t, config)
	c.topUp(0, services.Unit)
	c.awaitReady()
	n := c.nodes[0]

	ssp, err := sim.Connect(t.Context(), sim.Config{Links: sim.LinksTo(n.Status().Listeners[0].Address)})
	c.check(err)
	defer ssp.Close()
	script := sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: subscriber, Called: "442079460001", Talk: 10 * time.Second}
	ssp.Place(t.Context(), script, sim.Play{})
	c.eventually(func(ctx context.Context) error {
		page, err := n.CDRs(ctx, "", 10)
		if err == nil && (len(page.CDRs) != 1 || page.CDRs[0].Charge != services.Unit/10) {
			err = fmt.Errorf("the CDRs are %+v", page.CDRs)
		}
		return err
	})

	if _, err := n.ChangePorted(t.Context(), []byte("a record")); err == nil || n.Ported() != nil {
		t.Errorf("the portability table is %v, and a change to it got %v", n.Ported(), err)
	}
	var backup bytes.Buffer
	c.check(n.Backup(t.Context(), &backup))
	_, err = VerifyBackupOf(&backup, config.Kinds)
	c.check(err)
}

func TestACommandThatNoKindCanExecuteIsRefused(t *testing.T) {
	t.Parallel()
	n := startAlone(t, shortConfig(t)).nodes[0]
	for _, kind := range []string{"quota", "tollfree"} {
		err := n.Command(t.Context(), kind, "key", &emptypb.Empty{}, &emptypb.Empty{})
		if !strings.Contains(fmt.Sprint(err), "takes commands") {
			t.Errorf("a command for %s got %v", kind, err)
		}
	}
}
