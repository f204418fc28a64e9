# A bookshop: three groups of services that talk mostly among themselves.
apiVersion: fgpga.dev/v1alpha1
kind: ComponentGraph
metadata:
  name: bookshop
spec:
  mode: Recommend
  components:
    - name: ledger
      workload: {kind: StatefulSet}
      movable: false
  flows:
    - {from: storefront, to: catalog, weight: 900}
    - {from: catalog, to: covers, weight: 600}
    - {from: storefront, to: search, weight: 80}
    - {from: search, to: index, weight: 700}
    - {from: search, to: ranking, weight: 500}
    - {from: storefront, to: checkout, weight: 40}
    - {from: checkout, to: payments, weight: 300}
    - {from: payments, to: ledger, weight: 450}
    - {from: checkout, to: mailer, weight: 10}
