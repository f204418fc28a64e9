// Pointing at a service, or searching for it, lights its pods and its traffic.
for (const article of document.querySelectorAll("article:has(input)")) {
  const search = article.querySelector("input");
  const pods = [...article.querySelectorAll(".pod")];

  const light = (components) => {
    article.classList.toggle("focused", components !== null);
    for (const element of article.querySelectorAll("[data-component], [data-ends]")) {
      const own = (element.dataset.component ?? element.dataset.ends).split(" ");
      element.classList.toggle("lit", own.some((component) => components?.has(component)));
    }
  };
  const found = () => {
    const text = search.value.trim().toLowerCase();
    const matching = pods.filter((pod) => pod.firstChild.textContent.toLowerCase().includes(text));
    return text ? new Set(matching.map((pod) => pod.dataset.component)) : null;
  };

  search.addEventListener("input", () => light(found()));
  article.addEventListener("pointerover", (event) => {
    const component = event.target.closest("[data-component]")?.dataset.component;
    light(component ? new Set([component]) : found());
  });
}
