name: release
on:
  push: {tags: ["v*"]}
permissions: {contents: write}
jobs:
  release:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: azure/setup-helm@v4
      - name: Check that the tag is the package's and the chart's version
        run: |
          version=${GITHUB_REF_NAME#v}
          grep -qxF "version = \"$version\"" pyproject.toml
          grep -qxF "version: $version" charts/fgpga/Chart.yaml
      - run: pipx run build
      - run: helm package charts/fgpga --destination dist
      - name: Build the image
        run: |
          version=${GITHUB_REF_NAME#v}
          docker build --tag "fgpga:$version" .
          docker run --rm --read-only "fgpga:$version" plan --example
          docker save "fgpga:$version" | gzip > "dist/fgpga-image-$version.tar.gz"
      - run: gh release create "$GITHUB_REF_NAME" dist/* --generate-notes
        env: {GH_TOKEN: "${{ github.token }}"}
