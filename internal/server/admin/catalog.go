package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/aymanbagabas/go-udiff"

	"scpnode/cluster"
	"scpnode/cluster/rollout"
	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
)

const maxComment = 200

// CatalogChange asks for a new version of the catalog: a source, or that of an earlier version.
type CatalogChange struct {
	Source     string `json:"source,omitempty"`
	RollBackTo uint64 `json:"roll_back_to,omitempty"`
	Comment    string `json:"comment,omitempty"`
	// Replaces, if set, refuses the change unless that version is the current one.
	Replaces uint64 `json:"replaces,omitempty"`
	DryRun   bool   `json:"dry_run,omitempty"`
	// Strict refuses a catalog with any warning that is not standing.
	Strict bool `json:"strict,omitempty"`
	// At schedules the change for a time.
	At time.Time `json:"at,omitzero"`
}

// CatalogDiff is what lies between two versions. A dry run has no version to go to.
type CatalogDiff struct {
	From uint64 `json:"from"`
	To   uint64 `json:"to,omitempty"`
	Diff string `json:"diff"`
	// Warnings are those of the catalog that a change, or its dry run, leads to.
	Warnings []catalog.Warning `json:"warnings,omitempty"`
	// Scheduled is the ID of a change that waits for its time. Its Diff starts from the catalog that is expected by then.
	Scheduled uint64 `json:"scheduled,omitempty"`
}

func (api *API) catalogRoutes() {
	reads := api.pools.catalogReads
	Route(api, "GET /v1/catalog", ForRead, "Read the current catalog", func(r *http.Request) (cluster.CatalogVersion, error) {
		_, current, err := api.catalogVersions(r)
		return api.shownTo(r, current), err
	}).InPool(reads)
	RouteWithBody(api, "POST /v1/catalog/versions", ForAdmin, "Check a catalog and apply it, now or at a set time, or roll back", api.changeCatalog).
		BodyLimit(2 * yamlfile.MaxBytes).InPool(api.pools.catalogChanges)
	Route(api, "GET /v1/catalog/versions", ForRead, "List the last 100 versions of the catalog",
		func(r *http.Request) ([]cluster.CatalogVersion, error) {
			versions, _, err := api.catalogVersions(r)
			for i := range versions {
				versions[i].Source = ""
			}
			return versions, err
		}).InPool(reads)
	Route(api, "GET /v1/catalog/versions/{version}", ForRead, "Read a version of the catalog", func(r *http.Request) (cluster.CatalogVersion, error) {
		versions, _, err := api.catalogVersions(r)
		if err != nil {
			return cluster.CatalogVersion{}, err
		}
		version, err := pickVersion(versions, r.PathValue("version"))
		return api.shownTo(r, version), err
	}).InPool(reads)
	Route(api, "GET /v1/catalog/versions/{version}/diff/{to}", ForRead, "Compare two versions of the catalog", api.diffCatalog).InPool(reads)
	api.scheduleRoutes()
	RouteWithBody(api, "POST /v1/catalog/trials", ForAdmin, "Try a catalog on a page of past calls, and change nothing", api.tryCatalog).
		BodyLimit(2 * yamlfile.MaxBytes).InPool(api.pools.searches).TimeLimit(LongTime)
}

// catalogVersions returns the sources whole. One that goes into an answer must pass through shownTo.
func (api *API) catalogVersions(r *http.Request) (all []cluster.CatalogVersion, current cluster.CatalogVersion, err error) {
	all, err = api.node.CatalogVersions(r.Context())
	if len(all) > 0 {
		current = all[len(all)-1]
	}
	return all, current, err
}

// shownTo hides a catalog's secrets from every caller but an admin.
func (api *API) shownTo(r *http.Request, v cluster.CatalogVersion) cluster.CatalogVersion {
	if CallerOf(r).Role >= ForAdmin {
		return v
	}
	for _, e := range api.extensions {
		if e.RedactCatalog != nil {
			v.Source = e.RedactCatalog(v.Source)
		}
	}
	return v
}

func pickVersion(versions []cluster.CatalogVersion, text string) (cluster.CatalogVersion, error) {
	i := slices.IndexFunc(versions, func(v cluster.CatalogVersion) bool { return strconv.FormatUint(v.Version, 10) == text })
	if i < 0 {
		return cluster.CatalogVersion{}, Problemf(http.StatusNotFound, "the catalog has no version %.20q; it keeps %d to %d",
			text, versions[0].Version, versions[len(versions)-1].Version)
	}
	return versions[i], nil
}

func (api *API) diffCatalog(r *http.Request) (CatalogDiff, error) {
	versions, _, err := api.catalogVersions(r)
	if err != nil {
		return CatalogDiff{}, err
	}
	from, errFrom := pickVersion(versions, r.PathValue("version"))
	to, errTo := pickVersion(versions, r.PathValue("to"))
	if err := errors.Join(errFrom, errTo); err != nil {
		return CatalogDiff{}, err
	}
	return diffOf(api.shownTo(r, from), api.shownTo(r, to)), nil
}

func diffOf(from, to cluster.CatalogVersion) CatalogDiff {
	label := "proposed"
	if to.Version != 0 {
		label = fmt.Sprint("version ", to.Version)
	}
	return CatalogDiff{From: from.Version, To: to.Version, Diff: udiff.Unified(fmt.Sprint("version ", from.Version), label, from.Source, to.Source)}
}

func (change CatalogChange) check(now time.Time) error {
	switch {
	case (change.Source == "") == (change.RollBackTo == 0):
		return Problemf(http.StatusBadRequest, "give either source or roll_back_to")
	case len(change.Comment) > maxComment || strings.ContainsFunc(change.Comment, unicode.IsControl):
		return Problemf(http.StatusBadRequest, "the comment must be one line of at most %d bytes", maxComment)
	case !change.At.IsZero() && (!change.At.After(now) || change.At.After(now.AddDate(1, 0, 0))):
		return Problemf(http.StatusBadRequest, "%s is not within the next year; this node's clock says %s",
			change.At.UTC().Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	return nil
}

func (api *API) changeCatalog(r *http.Request, change CatalogChange) (CatalogDiff, error) {
	if err := change.check(time.Now()); err != nil {
		return CatalogDiff{}, err
	}
	versions, current, err := api.catalogVersions(r)
	next := cluster.CatalogVersion{Source: change.Source}
	if err == nil && change.RollBackTo != 0 {
		next, err = pickVersion(versions, strconv.FormatUint(change.RollBackTo, 10))
		next.Version, change.Comment = 0, strings.TrimSpace(fmt.Sprintf("Back to version %d. %s", change.RollBackTo, change.Comment))
	}
	if err != nil {
		return CatalogDiff{}, err
	}
	checked, err := api.checkCatalog(r.Context(), next.Source, change.RollBackTo != 0)
	if err != nil {
		return CatalogDiff{}, err
	}
	changes, scheduled := api.node.Rollout(), !change.At.IsZero()
	if scheduled {
		if err := changes.AdmitSchedule(); err != nil {
			return CatalogDiff{}, err
		}
		current.Source = changes.Expected(current.Source, change.At)
	}
	proposal := rollout.Proposal{Catalog: checked, Source: next.Source, Base: current.Source, At: change.At}
	warnings := changes.Warnings(r.Context(), proposal)
	if err := RefuseWarnings(warnings); change.Strict && err != nil {
		return CatalogDiff{}, Problemf(http.StatusUnprocessableEntity, "%v", err)
	}
	var id uint64
	switch replaces := cmp.Or(change.Replaces, current.Version); {
	case change.DryRun:
	case scheduled:
		id, err = changes.Schedule(r.Context(), proposal, change.Comment, replaces)
	default:
		next.Version, err = api.node.ChangeCatalog(r.Context(), []byte(next.Source), change.Comment, replaces)
	}
	if errors.Is(err, cluster.ErrConflict) {
		err = Problemf(http.StatusConflict, "%v", err)
	}
	if err != nil {
		return CatalogDiff{}, err
	}
	diff := diffOf(current, next)
	diff.Warnings, diff.Scheduled = warnings, id
	return diff, nil
}

// RefuseWarnings returns what a strict change fails with, or nil if its warnings are all standing.
func RefuseWarnings(warnings []catalog.Warning) error {
	var causes []string
	for _, w := range warnings {
		if !w.Standing {
			causes = append(causes, w.In("catalog"))
		}
	}
	if len(causes) == 0 {
		return nil
	}
	return fmt.Errorf("strict refuses a catalog with warnings:\n%s", strings.Join(causes, "\n"))
}

// checkCatalog refuses all that the change itself would, so that a dry run gives the same verdict.
func (api *API) checkCatalog(ctx context.Context, source string, stored bool) (*catalog.Catalog, error) {
	if stored { // the cluster has run it, perhaps before a limit was set
		return catalog.Parse([]byte(source), api.kinds)
	}
	checked, err := catalog.ParseSubmitted(ctx, "catalog", []byte(source), api.kinds)
	switch {
	case ctx.Err() != nil:
		return nil, Problemf(http.StatusServiceUnavailable, "the check of the catalog was stopped: %v", ctx.Err())
	case err != nil:
		return nil, Problemf(http.StatusUnprocessableEntity, "%v", err)
	}
	return checked, api.node.AdmitCatalog(checked)
}

// CatalogVersions lists the versions that are kept, oldest first, without their sources.
func (c *Client) CatalogVersions(ctx context.Context) ([]cluster.CatalogVersion, error) {
	return Get[[]cluster.CatalogVersion](ctx, c, "/v1/catalog/versions")
}

// Catalog returns a version with its source, or the current one for zero.
func (c *Client) Catalog(ctx context.Context, version uint64) (cluster.CatalogVersion, error) {
	path := "/v1/catalog"
	if version != 0 {
		path = fmt.Sprint("/v1/catalog/versions/", version)
	}
	return Get[cluster.CatalogVersion](ctx, c, path)
}

// DiffCatalog compares two versions.
func (c *Client) DiffCatalog(ctx context.Context, from, to uint64) (CatalogDiff, error) {
	return Get[CatalogDiff](ctx, c, fmt.Sprintf("/v1/catalog/versions/%d/diff/%d", from, to))
}

// ChangeCatalog checks a catalog and, unless it is a dry run, gives it to new calls.
func (c *Client) ChangeCatalog(ctx context.Context, change CatalogChange) (CatalogDiff, error) {
	return Send[CatalogDiff](ctx, c, Request{Method: http.MethodPost, Path: "/v1/catalog/versions", Body: JSONBody(change)})
}
