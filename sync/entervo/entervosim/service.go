package entervosim

import (
	"cmp"
	"net/http"
	"time"

	"github.com/vendbox/vendbox/sync/entervo"
)

var standardProfile = entervo.Profile{ID: 1, Name: "Standard"}

func (s *Service) routeService() {
	fixed := func(path string, doc document) {
		s.get(path, "", func(*request) (document, error) { return doc, nil })
	}
	fixed("/version", many("version", "version", []entervo.Version{s.version}))
	fixed("/resources", many("resources", "resource", []string{"contracts", "consumers", "invoices", "profiles", "templates", "jobs", "batchRequest"}))
	fixed("/templates/contracts", many("templates", "template", []entervo.Template{{ID: 1, Name: "Monthly invoice"}}))
	fixed("/templates/consumers", many("templates", "template", []entervo.Template{{ID: 1, Name: "Account card"}}))

	profiles := []entervo.ProfileDetail{{Profile: standardProfile, Settings: []entervo.ProfileSettings{{
		Profile: 1, Version: 1, ValidFrom: entervo.Time{Time: time.Date(1993, 1, 1, 0, 0, 0, 0, time.UTC)},
		FlatRateVAT: "A", Facilities: []entervo.ProfileFacility{{Facility: 9999}},
	}}}}
	s.get("/profiles", "onlineAvailable", func(r *request) (document, error) {
		return many("usageProfiles", "usageProfile", pick(profiles, func(d entervo.ProfileDetail) (entervo.Profile, bool) {
			return d.Profile, r.is("onlineAvailable", -1, 1)
		})), nil
	})
	s.get("/profiles/{id}/detail", "", numbered(&profiles, entervo.ErrNoProfile, func(d entervo.ProfileDetail) document {
		return single("usageProfileDetail", d)
	}))

	s.handle("POST", "/contracts/batchRequest", http.StatusAccepted, "errorHandlingMode templateId", func(r *request) (document, error) {
		var body struct {
			Items []entervo.ContractDetail `xml:"contractDetail"`
		}
		if err := r.read("contractDetails", &body, entervo.ErrContractInvalid); err != nil {
			return document{}, err
		}
		added, errs, status := runBatch(r, body.Items, &s.books.Contracts, s.addContract)
		keys := pick(added, func(d entervo.ContractDetail) (entervo.Contract, bool) { return d.Contract, true })
		return s.addBatch(entervo.Batch{Type: 1, Status: status, Contracts: keys, ContractErrors: errs}), nil
	})
	s.handle("POST", "/consumers/batchRequest", http.StatusAccepted, "errorHandlingMode templateId", func(r *request) (document, error) {
		var body struct {
			Items []entervo.ConsumerDetail `xml:"consumerDetail"`
		}
		if err := r.read("consumerDetails", &body, entervo.ErrConsumerInvalid); err != nil {
			return document{}, err
		}
		added, errs, status := runBatch(r, body.Items, &s.books.Consumers, s.addConsumer)
		keys := pick(added, func(d entervo.ConsumerDetail) (entervo.Consumer, bool) { return d.Consumer, true })
		return s.addBatch(entervo.Batch{Type: 2, Status: status, Consumers: keys, ConsumerErrors: errs}), nil
	})
	s.get("/batchRequest/{id}", "", numbered(&s.books.Batches, entervo.ErrNoBatch, func(b entervo.Batch) document { return single("batch", b) }))
}

// runBatch adds items to table, and deals with a bad one as errorHandlingMode says.
func runBatch[T any](r *request, items []T, table *[]T, add func(T) (T, error)) (added []T, errs []entervo.Error, status int) {
	const done, doneWithErrors, failed = 2, 3, 4
	before, status := len(*table), done
	for _, item := range items {
		if _, err := add(item); err != nil {
			errs, status = append(errs, describe(err)), doneWithErrors
			switch cmp.Or(r.query.Get("errorHandlingMode"), "0") {
			case "0":
				*table = (*table)[:before]
				return nil, errs, failed
			case "1":
				return (*table)[before:], errs, status
			}
		}
	}
	return (*table)[before:], errs, status
}

func (s *Service) addBatch(b entervo.Batch) document {
	b.ID = int64(len(s.books.Batches) + 1)
	s.books.Batches = append(s.books.Batches, b)
	return single("batch", b)
}
