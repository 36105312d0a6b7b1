package catalog

import (
	"fmt"
	"strings"
	"testing"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
)

func TestAReaderSeesNoHashOfAPINInAnyVersionOrDiff(t *testing.T) {
	const digits = "abababababababab"
	withPIN := func(name string) string {
		return "numbering: {country_code: \"44\"}\nservices: [{name: " + name + ", key: 1, toll_free: {flows: {f: {numbers: 441, steps: {" +
			"start: {pin: {messages: 1, hashes: pin1-" + strings.Repeat(digits, 6) + "}, then: x, else: x}, x: {release: busy}}}}}}]\n"
	}
	r := rig.Start(t, devcluster.Options{Nodes: 1, Catalog: []byte(withPIN("first"))})
	_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: withPIN("second")})
	r.Check(err)
	token, err := r.Client().CreateToken(t.Context(), admin.TokenRequest{Name: "reader", Role: cluster.Read})
	r.Check(err)
	reader := r.Client().At(r.Nodes[0].Admin)
	reader.Token = token.Text

	current, err := reader.Catalog(t.Context(), 0)
	r.Check(err)
	first, err := reader.Catalog(t.Context(), 1)
	r.Check(err)
	diff, err := reader.DiffCatalog(t.Context(), 1, 2)
	r.Check(err)
	versions, err := reader.CatalogVersions(t.Context())
	r.Check(err)
	if seen := fmt.Sprint(current, first, diff, versions); strings.Contains(seen, digits) || strings.Count(seen, "pin1-hidden") != 4 {
		t.Errorf("the reader saw %s", seen)
	}
}
