package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/emptypb"

	"scpnode/services"
	"scpnode/services/catalog"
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
