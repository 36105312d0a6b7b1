package catalog

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
)

func TestACostlyCatalogCannotBeSubmittedButStillOpens(t *testing.T) {
	const plain = "numbering: {country_code: \"44\"}\nservices: [{name: s, key: 1, portability: {}}]\n"
	costly := plain + "emergency: [&n " + strings.Repeat("1", 100_000) + strings.Repeat(", *n", 400) + "]\n"
	r := rig.Start(t, devcluster.Options{Nodes: 1, Catalog: []byte(costly)})
	_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: plain})
	r.Check(err)

	var clients sync.WaitGroup
	for i := range 8 {
		clients.Go(func() {
			_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: costly, DryRun: i%2 == 0})
			if want := "catalog:3: emergency.335: the file is over the limit of 32 MiB once its aliases are followed (422"; !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		})
	}
	clients.Wait()

	_, err = r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{RollBackTo: 1})
	r.Check(err)
	r.Nodes[0].Kill()
	r.Restart(r.Nodes...)
	current, err := r.Client().Catalog(t.Context(), 0)
	r.Check(err)
	if current.Version != 3 || current.Source != costly {
		t.Errorf("the node has version %d, of %d bytes", current.Version, len(current.Source))
	}
}
