package catalog_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/portability"
)

// quota is the settings of a kind that is not built in.
type quota struct {
	Calls uint32 `yaml:"calls"`
	Days  uint32 `yaml:"days"`
}

var quotaKind = &services.Kind{Name: "quota", NewSettings: func() services.Settings { return &quota{} }}

func (q *quota) SetDefaults()                            { q.Days = 1 }
func (*quota) Kind() *services.Kind                      { return quotaKind }
func (*quota) Build(services.Numbering) services.Service { return nil }

func (q *quota) Check() (key string, err error) {
	if q.Calls == 0 {
		return "calls", errors.New("it must be at least 1")
	}
	return "", nil
}

func parseWithQuota(entry string) (*catalog.Catalog, error) {
	return catalog.Parse([]byte(oneService(entry)), services.Kinds{portability.Kind(), quotaKind})
}

func TestAKindOfOnesOwnIsReadAndNeedsLevelTwo(t *testing.T) {
	c, err := parseWithQuota("quota: {calls: 2}")
	if err != nil {
		t.Fatal(err)
	}
	if got := catalog.SettingsOf[*quota](c); len(got) != 1 || *got[0] != (quota{Calls: 2, Days: 1}) || c.Named("s").Kind != quotaKind {
		t.Errorf("got %+v", c.Named("s"))
	}
	if level, key := c.RequiredLevel(); level != 2 || key != "services.0.quota" {
		t.Errorf("it needs level %d for %q", level, key)
	}
}

func TestAKindThatIsNotUsedNeedsNoLevel(t *testing.T) {
	c, err := parseWithQuota("portability: {}")
	if err != nil {
		t.Fatal(err)
	}
	if level, key := c.RequiredLevel(); level != 1 {
		t.Errorf("it needs level %d for %q", level, key)
	}
}

func TestErrorsFollowTheKindsThatArePassed(t *testing.T) {
	for entry, want := range map[string]string{
		"quota: {\n calls: 0}":               "catalog:3: calls: it must be at least 1",
		"quota: {cals: 1}":                   `catalog:2: unknown key "cals"; did you mean "calls"?`,
		"qouta: {calls: 1}":                  `catalog:2: unknown key "qouta"; did you mean "quota"?`,
		"quota: 1":                           "catalog:2: quota must hold keys and values",
		"prepaid: {}":                        `catalog:2: unknown key "prepaid"`,
		"fallback: abort":                    "catalog:2: services.0: a service needs exactly one of portability, quota",
		"portability: {}, quota: {calls: 1}": "catalog:2: services.0: a service needs exactly one of portability, quota",
	} {
		if _, err := parseWithQuota(entry); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", entry, err, want)
		}
	}
}

// Package services has its own list of an entry's keys, since it cannot import this one.
func TestNoKindMayTakeAKeyOfEveryEntry(t *testing.T) {
	for _, key := range yamlfile.Keys(reflect.TypeFor[catalog.Service]()) {
		if key.Type.Implements(reflect.TypeFor[services.Settings]()) {
			continue
		}
		kind := *quotaKind
		kind.CatalogKey = key.Name
		if _, err := catalog.Parse([]byte(source), services.Kinds{&kind}); !strings.Contains(fmt.Sprint(err), "already has the key") {
			t.Errorf("a kind with the key %s: %v", key.Name, err)
		}
	}
}
