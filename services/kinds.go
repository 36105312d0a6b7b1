package services

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Kinds are the kinds of service that a node runs. Every node of a cluster needs the same ones.
type Kinds []*Kind

// Named returns the kind that wrote a fact.
func (ks Kinds) Named(name string) (*Kind, error) {
	for _, kind := range ks {
		if kind.Name == name {
			return kind, nil
		}
	}
	return nil, fmt.Errorf("unknown kind of service %q; upgrade this node", name)
}

// Check returns an error if a kind is incomplete, or if two kinds share a name, a catalog key or any rows.
func (ks Kinds) Check() error {
	if len(ks) == 0 {
		return errors.New("there are no kinds of service; pass at least one")
	}
	for i, kind := range ks {
		if kind == nil || kind.Name == "" {
			return fmt.Errorf("the kind of service at index %d has no Name", i)
		}
		if err := kind.checkAfter(ks[:i]); err != nil {
			return fmt.Errorf("kind of service %q: %w", kind.Name, err)
		}
	}
	return nil
}

// entryKeys are the keys that every catalog entry has, whatever its kind.
var entryKeys = []string{
	"allow_from", "name", "key", "called", "switches", "subscribers", "fallback",
	"timers", "on_overdue", "unreported", "call_information", "furnish", "calling_category", "resource",
}

// checkAfter checks a kind by itself, and against the kinds before it in the list.
func (k *Kind) checkAfter(earlier Kinds) error {
	switch {
	case k.NewSettings == nil:
		return errors.New("it has no NewSettings")
	case !isPointer(k.NewSettings()):
		return errors.New("NewSettings must return a pointer, for the parser to fill in")
	case k.Execute != nil && k.Describe == nil:
		return errors.New("it has Execute, so it needs Describe for the list of changes")
	case slices.Contains(entryKeys, k.catalogKey()):
		return fmt.Errorf("every catalog entry already has the key %q; set another CatalogKey", k.catalogKey())
	case slices.Contains(k.RowPrefixes, ""):
		return errors.New("one of its RowPrefixes is empty")
	}
	for _, gauge := range k.Gauges {
		if err := gauge.check(); err != nil {
			return fmt.Errorf("gauge %q: %w", gauge.Name, err)
		}
	}
	for _, alarm := range k.Alarms {
		if alarm.Name == "" || alarm.Count == nil || alarm.Cause == nil {
			return fmt.Errorf("alarm %q: it needs Name, Count and Cause", alarm.Name)
		}
	}
	for _, other := range earlier {
		if err := k.checkDistinct(other); err != nil {
			return err
		}
	}
	return nil
}

func (k *Kind) checkDistinct(other *Kind) error {
	if k.Name == other.Name {
		return errors.New("it is in the list twice")
	}
	if k.catalogKey() == other.catalogKey() {
		return fmt.Errorf("kind %q already has the catalog key %q", other.Name, k.catalogKey())
	}
	for _, ours := range k.rowPrefixes() {
		for _, theirs := range other.rowPrefixes() {
			if strings.HasPrefix(ours, theirs) || strings.HasPrefix(theirs, ours) {
				return fmt.Errorf("its row prefix %q overlaps %q of kind %q", ours, theirs, other.Name)
			}
		}
	}
	return nil
}

func (g Gauge) check() error {
	switch {
	case g.Name == "" || g.Count == nil:
		return errors.New("it needs Name and Count")
	case g.Alarm != "" && g.Cause == nil:
		return errors.New("it has an Alarm, so it needs Cause")
	}
	return nil
}

func isPointer(settings Settings) bool {
	v := reflect.ValueOf(settings)
	return v.Kind() == reflect.Pointer && !v.IsNil()
}

func (k *Kind) catalogKey() string { return cmp.Or(k.CatalogKey, k.Name) }

func (k *Kind) rowPrefixes() []string {
	if len(k.RowPrefixes) == 0 {
		return []string{k.Name + "/"}
	}
	return k.RowPrefixes
}

// OwnsRow reports whether a row's key starts with one of the kind's prefixes.
func (k *Kind) OwnsRow(key string) bool {
	if len(k.RowPrefixes) == 0 {
		rest, named := strings.CutPrefix(key, k.Name)
		return named && strings.HasPrefix(rest, "/")
	}
	for _, prefix := range k.RowPrefixes {
		if strings.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}
