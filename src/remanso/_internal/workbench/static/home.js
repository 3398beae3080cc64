"use strict";

byId("example").onclick = () => busily(async () => {
  notify([{ text: words["making-example"] }], true);
  location = (await ask("/studies", { isExample: true })).address;
});

whenFilesCome((files) => busily(async () => {
  const { address } = await ask("/studies", { isExample: false, name: byId("new-name").value });
  await upload(address, files);
  location = address;
}));
