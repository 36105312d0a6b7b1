package admin

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
)

const (
	defaultPage = 1000
	maxPage     = 10000
)

// Paged declares the parameters of a list that can grow.
func (o *Operation) Paged() *Operation {
	o.Query("cursor", "The `next` of the page before. Keep the other parameters the same.").Query("limit", "The most entries on a page.")
	o.parameters[len(o.parameters)-1].Schema = &schema{Type: []string{"integer"}, Minimum: 1, Maximum: maxPage}
	return o
}

func pageLimit(r *http.Request) (int, error) {
	text := r.URL.Query().Get("limit")
	if text == "" {
		return defaultPage, nil
	}
	limit, err := strconv.Atoi(text)
	if err != nil || limit < 1 || limit > maxPage {
		return 0, Problemf(http.StatusBadRequest, "limit must be from 1 to %d", maxPage)
	}
	return limit, nil
}

// Paging says how a list goes on.
type Paging struct {
	Next string `json:"next"`
	More bool   `json:"more"`
}

// PageOf cuts a page out of a list that is in memory. Its cursor is the last key, so an entry that comes or
// goes between two pages makes no other repeat or vanish.
func PageOf[T any](r *http.Request, all []T, key func(T) string) ([]T, Paging, error) {
	limit, err := pageLimit(r)
	paging := Paging{Next: r.URL.Query().Get("cursor")}
	page := slices.DeleteFunc(append([]T{}, all...), func(entry T) bool { return key(entry) <= paging.Next })
	slices.SortFunc(page, func(a, b T) int { return cmp.Compare(key(a), key(b)) })
	paging.More = len(page) > limit
	page = page[:min(limit, len(page))]
	if len(page) > 0 {
		paging.Next = key(page[len(page)-1])
	}
	return page, paging, err
}

// AllPages reads a list to its end. Split returns a page's entries and its Paging.
func AllPages[P, T any](ctx context.Context, c *Client, path string, split func(P) ([]T, Paging)) ([]T, error) {
	all := []T{}
	for paging := (Paging{More: true}); paging.More; {
		page, err := Get[P](ctx, c, path+"?cursor="+url.QueryEscape(paging.Next))
		if err != nil {
			return nil, err
		}
		var entries []T
		entries, paging = split(page)
		all = append(all, entries...)
	}
	return all, nil
}
