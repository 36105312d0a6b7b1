package catalog

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"scpnode/services"
	"scpnode/services/chain"
	"scpnode/stack/camel"
)

// Surroundings are what a catalog would be applied to. Whatever is nil is not checked.
type Surroundings struct {
	// Current is the catalog that it would replace.
	Current *Catalog
	Tables  services.TableChecker
	// CountPlans returns how many of a kind's [services.Subscriptions] name each plan.
	CountPlans func(*services.Kind) (map[string]int, error)
}

// WarningsIn is Warnings, with those about what the catalog would do to calls in its surroundings.
func (c *Catalog) WarningsIn(s Surroundings) []Warning {
	standing := map[Warning]bool{}
	if s.Current != nil {
		s.Current.warn(func(key, message string) { standing[Warning{Key: key, Message: message}] = true })
	}
	warnings := c.collect(func(warn services.WarnFunc) {
		if len(c.Emergency) == 0 {
			warn("emergency", "there are no emergency numbers, so a call to one is charged, barred or refused like any other; list them")
		}
		c.warnOfLostKeys(s.Current, warn)
		c.warnOfLostPlans(s, warn)
		c.warnOfTables(s, func(key, message string, alreadySo bool) {
			standing[Warning{Key: key, Message: message}] = alreadySo
			warn(key, message)
		})
		c.warn(warn)
	})
	for i, w := range warnings {
		warnings[i].Standing = standing[Warning{Key: w.Key, Message: w.Message}]
	}
	return warnings
}

func (c *Catalog) serves(key camel.ServiceKey) bool {
	return slices.ContainsFunc(c.Services, func(s *Service) bool { return *s.Key == key })
}

func (c *Catalog) warnOfLostKeys(current *Catalog, warn services.WarnFunc) {
	if current == nil {
		return
	}
	told := map[camel.ServiceKey]bool{}
	for _, s := range current.Services {
		if !told[*s.Key] && !c.serves(*s.Key) {
			warn("services", fmt.Sprintf("service key %d (%s) is no longer served, so its calls get the error missingCustomerRecord; "+
				"stop the SSPs from sending it first", *s.Key, s.Name))
		}
		told[*s.Key] = true
	}
}

// warnOfTables gives a missing table one warning, however many settings use it.
func (c *Catalog) warnOfTables(s Surroundings, warn func(key, message string, alreadySo bool)) {
	if s.Tables == nil {
		return
	}
	var usedNow []services.TableUse
	if s.Current != nil {
		usedNow = s.Current.TableUses()
	}
	told := map[string]bool{}
	for _, use := range c.TableUses() {
		if told[use.Table] {
			continue
		}
		err := s.Tables.CheckUse(use)
		told[use.Table] = err != nil
		switch {
		case errors.Is(err, services.ErrNoTable):
			alreadySo := slices.ContainsFunc(usedNow, func(now services.TableUse) bool { return now.Table == use.Table })
			warn(use.Setting, fmt.Sprintf("the table %q is missing, so every lookup in it finds nothing; "+
				"load it with `scpnode table import`", use.Table), alreadySo)
		case err != nil:
			warn(use.Setting, fmt.Sprintf("the table %q does not fit: %v", use.Table, err), false)
		}
	}
}

// offer is the plans that one entry defines for a kind.
type offer struct {
	entry *Service
	kind  *services.Kind
	plans []string
	key   string
}

func (c *Catalog) offers() (all []offer) {
	for i, s := range c.Services {
		add := func(path string, settings services.Settings) {
			if kind := settings.Kind(); kind.Subscriptions != nil {
				plans, key := kind.Subscriptions.Plans(settings)
				all = append(all, offer{s, kind, plans, fmt.Sprintf("services.%d.%s%s.%s", i, path, keyOf(kind), key)})
			}
		}
		add("", s.Settings)
		if stages, ok := s.Settings.(*chain.Settings); ok {
			for j, stage := range *stages {
				add(fmt.Sprintf("%s.%d.", keyOf(s.Kind), j), stage.Settings)
			}
		}
	}
	return all
}

func (c *Catalog) warnOfLostPlans(s Surroundings, warn services.WarnFunc) {
	if s.CountPlans == nil {
		return
	}
	var before []offer
	if s.Current != nil {
		before = s.Current.offers()
	}
	after := c.offers()
	counted := map[*services.Kind]bool{}
	for _, o := range slices.Concat(before, after) {
		if counted[o.kind] {
			continue
		}
		counted[o.kind] = true
		words := o.kind.Subscriptions
		counts, err := s.CountPlans(o.kind)
		if err != nil {
			warn("services", fmt.Sprintf("the %s could not be counted, so some may be left with no %s: %v", words.Rows, words.Plan, err))
		}
		for _, plan := range slices.Sorted(maps.Keys(counts)) {
			warnOfLostPlan(o.kind, plan, counts[plan], before, after, warn)
		}
	}
}

// warnOfLostPlan warns if no entry has a plan, or if one that had it no longer does. An entry is known by its name, or
// if it has been renamed by its service key.
func warnOfLostPlan(kind *services.Kind, plan string, count int, before, after []offer, warn services.WarnFunc) {
	words := kind.Subscriptions
	tell := func(key, lacking string) {
		warn(key, fmt.Sprintf("the %s %q of %d %s is not in %s, so their calls fail; keep it, or move them to another first",
			words.Plan, plan, count, words.Rows, lacking))
	}
	has := func(o offer) bool { return o.kind == kind && slices.Contains(o.plans, plan) }
	var losers []offer
	for _, old := range before {
		i := slices.IndexFunc(after, func(o offer) bool { return o.kind == kind && o.entry.Name == old.entry.Name })
		keyKeepsIt := slices.ContainsFunc(after, func(o offer) bool { return has(o) && *o.entry.Key == *old.entry.Key })
		if i < 0 && !keyKeepsIt {
			i = slices.IndexFunc(after, func(o offer) bool { return o.kind == kind && *o.entry.Key == *old.entry.Key })
		}
		if has(old) && i >= 0 && !has(after[i]) {
			losers = append(losers, after[i])
		}
	}
	switch {
	case slices.ContainsFunc(after, has):
		for _, o := range losers {
			tell(o.key, fmt.Sprintf("the service %q", o.entry.Name))
		}
	case len(losers) > 0:
		tell(losers[0].key, "the catalog")
	default:
		tell("services", "the catalog")
	}
}
